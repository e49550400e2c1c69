"""Lists and flags, as a user gives them and as a message prints them."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from covlib.errors import InputError
from covlib.text import quoted

Pairs: TypeAlias = Mapping[str, str] | Iterable[str] | str


def pairs(given: Pairs | None, form: str) -> list[tuple[str, str]]:
    """Each NAME=VALUE of a mapping, a list, or one text with commas between them."""
    if isinstance(given, Mapping):
        return [(str(name), "" if value is None else str(value)) for name, value in given.items()]
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = re.split(r",(?=[^,]*=|$)", str(given or ""))
    found = []
    for entry in filter(None, given):
        name, equals, value = str(entry).partition("=")
        if not equals:
            raise InputError(f"{form}, not {quoted(entry)}.")
        found.append((name.strip(), value.strip()))
    return found


def listed(names: Iterable[object], most: int = 30) -> str:
    every = list(names)
    more = f" and {len(every) - most} more" if every[most:] else ""
    return ", ".join(map(quoted, every[:most])) + more


def flag(name: str, *parts: str) -> str:
    """A flag with its value, such as --where "age=All ages", safe to paste into a shell."""
    value = "".join(c if c.isprintable() else " " for c in "=".join(parts)[:200])
    if value == shlex.quote(value) or set(value) & set('"$`\\!'):
        return f"--{name} {shlex.quote(value)}"
    return f'--{name} "{value}"'  # Windows knows no single quotation marks
