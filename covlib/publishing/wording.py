"""Numbers and dates as the pages print them."""


def rough_count(number: float) -> str:
    """Word a count of people to two significant figures, for an estimate that can bear no more.

    Parameters
    ----------
    number : float
        The estimate.

    Returns
    -------
    str
        Such as "3,800".
    """
    two_figures = float(f"{round(number):.2g}")
    return f"{two_figures:z,.0f}"
