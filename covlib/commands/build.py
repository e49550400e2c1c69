"""`covlib build`: the whole site."""

from pathlib import Path

from covlib.publishing.site import build_book


def run(out: Path, data: str) -> None:
    """Build the site, as `build_book` does, and say where it is."""
    print(f"Open {build_book(out, data)}")
