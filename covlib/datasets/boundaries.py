"""The outlines of the 20 regions."""

import json

import numpy as np

from covlib.datasets.areas import AREA_TABLES, istat_region
from covlib.datasets.sources import fetch


def load_boundaries(data: str) -> dict[str, list[np.ndarray]]:
    """Load the outlines of the 20 regions, for a map.

    Parameters
    ----------
    data : {"real", "sample"}
        A chapter's choice of data. In the sample each region is a tile.

    Returns
    -------
    dict of str to list of numpy.ndarray
        For each region, the outer ring of each of its parts, as rows of longitude and latitude.
    """
    if data == "sample":
        tile = np.array([[0, 0], [2, 0], [2, 1], [0, 1], [0, 0]])
        return {name: [tile + corner] for name, corner in AREA_TABLES["tiles"].items()}
    topology = json.loads(fetch("region_boundaries").read_text(encoding="utf-8"))
    scale, origin = (topology["transform"][key] for key in ("scale", "translate"))
    # TopoJSON stores each border once, as steps on a grid. A negative index walks it backwards.
    arcs = [np.cumsum(steps, axis=0) * scale + origin for steps in topology["arcs"]]
    outlines = {}
    for shape in topology["objects"]["regions"]["geometries"]:
        parts = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
        outlines[istat_region(shape["properties"]["reg_name"])] = [
            np.vstack([arcs[i] if i >= 0 else arcs[~i][::-1] for i in rings[0]]) for rings in parts
        ]
    return outlines
