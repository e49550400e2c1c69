"""Names as users give them, and names and numbers as messages and tables print them."""

import unicodedata
from collections.abc import Iterable

_LONGEST = 60  # characters of a user's text in a message


def name_key(text: object) -> str:
    """Reduce a header or a name to the form in which its spellings compare equal.

    Parameters
    ----------
    text
        Anything that prints as a name.

    Returns
    -------
    str
        Its letters and digits, without case or accents: "forlicesena" for "Forlì-Cesena".
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(text)).casefold()))


def quoted(text: object) -> str:
    """Quote a user's text for a message.

    Parameters
    ----------
    text
        Anything that prints.

    Returns
    -------
    str
        The text in quotation marks, cut short if it is long, with control characters escaped.
    """
    return repr(str(text) if len(str(text)) <= _LONGEST else f"{str(text)[:_LONGEST]}…")


def listed(names: Iterable[object], most: int = 30) -> str:
    """Quote several names for a message.

    Parameters
    ----------
    names
        The names, in the order in which to print them.
    most
        How many to print. The rest are counted.

    Returns
    -------
    str
        Such as ``'a', 'b' and 3 more``.
    """
    every = list(names)
    more = f" and {len(every) - most} more" if every[most:] else ""
    return ", ".join(map(quoted, every[:most])) + more


def plain(text: str) -> str:
    """Make a user's name for something fit for a title or a line of the terminal.

    Parameters
    ----------
    text
        The name.

    Returns
    -------
    str
        Its start, with a space for each character that does not print.
    """
    return "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST])


def brief(number: float) -> str:
    """A number to three figures, or whole from 1,000 up, where three would need an exponent."""
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.3g}"
