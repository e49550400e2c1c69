"""An area's assumptions, with the paper's undetected fraction, a user's, or the IFR model's."""

from dataclasses import replace
from numbers import Real

from covlib.datasets.sources import choose_or_warn
from covlib.errors import InputError
from covlib.secird.areas import published_area
from covlib.secird.model import ASYMPTOMATIC_SHARE
from covlib.secird.windows import Area


def paper_area(region: str, undetected: float | str | None = None, data: str = "auto") -> Area:
    """Give the paper's assumptions for an area, with another undetected share if one is given.

    Parameters
    ----------
    region : str
        A region, an autonomous province or "Italy".
    undetected : float or "ifr", optional
        The share of infections that is never detected. By default it is the paper's. "ifr"
        estimates it from excess deaths, at the paper's settings; Trento and Bolzano then both take
        that of Trentino-Alto Adige, as the deaths are not split.
    data : {"auto", "real", "sample"}
        Where "ifr" finds the deaths. Nothing else needs data.

    Returns
    -------
    Area
        For `fit_secird`.

    Raises
    ------
    InputError
        If "ifr" finds the region not estimable, or gives a share below 0.4, which the model cannot
        have.

    Examples
    --------
    >>> veneto = paper_area("Veneto")
    >>> int(veneto.population), float(veneto.undetected)
    (4905854, 0.8967)
    >>> paper_area("Veneto", undetected=0.8).undetected
    0.8
    """
    area = published_area(region)
    if undetected is None:
        return area
    if isinstance(undetected, Real):
        return replace(area, undetected=float(undetected))
    if undetected != "ifr":
        raise InputError(f"The undetected fraction must be a number or 'ifr', not {undetected!r}.")

    from covlib.ifr import mortality  # imports scipy.stats, which a fit does without

    data = choose_or_warn(data, mortality.ESTIMATE_FILES)
    summary = mortality.estimate_region(area.name, *mortality.PERIOD, data).summary
    if not summary["estimable"]:
        problem = f"is not estimable from the {data} data: {summary['reason']}"
    elif summary["undetected"] < ASYMPTOMATIC_SHARE:
        problem = (
            f"is estimated at {summary['undetected']:.3f}, which is infeasible: the model never "
            f"detects the {ASYMPTOMATIC_SHARE:g} of infections that have no symptoms"
        )
    else:
        return replace(area, undetected=float(summary["undetected"]))
    raise InputError(
        f"The undetected fraction of {area.name} {problem}. Give a number, or use the paper's."
    )
