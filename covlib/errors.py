"""The errors that reach a user as one plain message, and the checks that most of them come from."""

import difflib
import math
import operator
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

_LIMITS = {
    "at_least": operator.ge,
    "above": operator.gt,
    "at_most": operator.le,
    "below": operator.lt,
}


class InputError(ValueError):
    """The user asked for something impossible, or gave data that cannot be used.

    Examples
    --------
    >>> import covlib
    >>> try:
    ...     covlib.paper_area("Venetto")
    ... except InputError as error:
    ...     print(error)
    Unknown region 'Venetto'. Did you mean 'Veneto'?
    """


class ChapterError(RuntimeError):
    """A notebook or the site failed to build, through no fault of the arguments.

    The message names the chapter and shows the cell. Unlike bad input, it is no `ValueError`.

    Examples
    --------
    >>> issubclass(ChapterError, ValueError)
    False
    """


def check_number(
    what: str, value: Any, whole: bool = False, why: str = "", **limits: float
) -> None:
    """Refuse a value that is no finite number, or lies outside its limits.

    Parameters
    ----------
    what : str
        Starts the message, as "The window" does.
    value : object
        As the user gave it.
    whole : bool
        Whether it must be an integer.
    why : str, optional
        A sentence that explains a limit.
    **limits : float
        Any of `at_least`, `above`, `at_most` and `below`.
    """
    value = value.item() if getattr(value, "shape", None) == () else value  # out of NumPy
    is_number = isinstance(value, Integral if whole else Real) and math.isfinite(value)
    if not (is_number and all(_LIMITS[side](value, limit) for side, limit in limits.items())):
        sides = [f"{side.replace('_', ' ')} {limit:,.12g}" for side, limit in limits.items()]
        wanted = f"a {'whole' if whole else 'finite'} number, {' and '.join(sides)}".rstrip(", ")
        raise InputError(f"{what} must be {wanted}, not {value!r}. {why}".strip())


def check_names(kind: str, names: Iterable[Any], valid: Collection[Any]) -> None:
    """Refuse the first of `names` that is not `valid`, as `unknown_name` words it."""
    for name in names:
        if name not in valid:
            raise unknown_name(kind, str(name), map(str, valid))


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid ones."""
    by_folded = {option.casefold(): option for option in valid}
    folded = name.casefold()
    nearest = [option for option in by_folded if len(folded) > 2 and folded in option]
    nearest = nearest[:3] or difflib.get_close_matches(folded, by_folded)
    if nearest:
        hint = "Did you mean " + " or ".join(repr(by_folded[option]) for option in nearest) + "?"
    else:
        hint = "Choose from: " + ", ".join(by_folded.values()) + "."
    return InputError(f"Unknown {kind} {name!r}. {hint}")
