"""Italy's 21 areas as SVG paths, light enough to put in a page."""

from typing import Any

import numpy as np

from covlib.datasets.areas import istat_regions
from covlib.datasets.boundaries import load_boundaries

_UNITS_A_DEGREE = 36  # of latitude: a unit is 3 km, and finer detail is dropped


def area_outlines(data: str) -> dict[str, Any]:
    """The size of the map, and a path for each area."""
    rings = load_boundaries(data)
    points = np.vstack([ring for parts in rings.values() for ring in parts])
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    scale = _UNITS_A_DEGREE * np.array([np.cos(np.radians((south + north) / 2)), -1])
    paths = {}
    for region, parts in rings.items():
        # The file has no border between Bolzano and Trento, so their region is cut in half.
        areas = istat_regions()[region]
        latitudes = np.vstack(parts)[:, 1]
        cuts = np.linspace(latitudes.max(), latitudes.min(), len(areas) + 1)
        for area, top, bottom in zip(areas, cuts, cuts[1:], strict=False):
            kept = (ring.clip([west, bottom], [east, top]) for ring in parts)
            paths[area] = "".join(_path((ring - [west, north]) * scale) for ring in kept)
    size = np.array([east - west, south - north]) * scale
    return {"size": np.ceil(size).tolist(), "paths": paths}


def _path(ring: np.ndarray) -> str:
    corners = ring.round().astype(int)
    steps = [f"{x},{y}" for x, y in np.diff(corners, axis=0) if x or y]
    return f"M{corners[0, 0]},{corners[0, 1]}l{' '.join(steps)}z" if len(steps) > 2 else ""
