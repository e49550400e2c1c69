"""Names and other text as users give them."""

import unicodedata

_LONGEST = 60  # characters of a user's text in a message


def name_key(text: object) -> str:
    """A header or a name without its letter case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(text)).casefold()))


def quoted(text: object) -> str:
    """A user's text, made short and harmless for a message."""
    return repr(str(text) if len(str(text)) <= _LONGEST else f"{str(text)[:_LONGEST]}…")


def plain(text: str) -> str:
    """A user's name for something, fit for a title or a line of the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST])
