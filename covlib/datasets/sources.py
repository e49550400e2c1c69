"""Finding the pinned data files: in the cache, under a mirror, or at their publisher."""

import hashlib
import os
import shutil
import sys
import tomllib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import quote

from covlib.errors import InputError, check_names
from covlib.files import PROJECT, cache_folder, scratch_folder

UPSTREAM = "https://raw.githubusercontent.com"
PATIENCE = 5.0  # seconds in which a server must accept a connection
DATA_MODES = ("auto", "real", "sample")
HOW_TO_GET_DATA = (
    "To use the real data, run with network access and COVLIB_OFFLINE unset, "
    "or point COVLIB_MIRROR to a copy of the files, as covlib fetch writes it."
)
_FAILING: set[str] = set()  # asked last, so that a dead mirror delays one file and not all
_parse_toml = cache(tomllib.loads)  # every load of the bulletin asks for the list of sources


class DataUnavailableError(InputError):
    """A file is nowhere to be had. A file with the wrong hash is a plain `InputError` instead."""


@dataclass(frozen=True)
class Source:
    """One entry of `data/sources.toml`.

    Attributes
    ----------
    title : str
        What the file holds.
    repository, commit, path : str
        Where it is on GitHub.
    sha256 : str
        The hash that every copy must have.
    producer, licence : str
        Whom to credit, and on what terms.
    chapters : list of str
        The chapters that read it. A file that only rebuilds stored estimates has none.
    """

    title: str
    repository: str
    commit: str
    path: str
    sha256: str
    producer: str
    licence: str
    chapters: list[str]

    @property
    def address(self) -> str:
        """The file's path under GitHub's server or a mirror."""
        return f"{self.repository}/{self.commit}/{self.path}"

    def is_in(self, file: Path) -> bool:
        """Whether `file` is an exact copy of this source."""
        return file.is_file() and _sha256(file) == self.sha256


@dataclass(frozen=True)
class Origin:
    """Which data a run uses.

    Attributes
    ----------
    data : {"real", "sample"}
        The choice.
    notice : str
        For the sample, a sentence that tells the user so, and why.
    """

    data: str
    notice: str = ""

    def announce(self) -> "Origin":
        """Print any notice to standard error, and return this origin."""
        if self.notice:
            print(self.notice, file=sys.stderr)
        return self


def sources() -> dict[str, Source]:
    """Read `data/sources.toml`.

    Returns
    -------
    dict of str to Source
        Every pinned file, by name.
    """
    entries = _parse_toml((PROJECT / "data" / "sources.toml").read_text(encoding="utf-8"))
    return {name: Source(**entry) for name, entry in entries.items()}


def files_of(chapter: str) -> list[str]:
    """List the pinned files that a chapter reads.

    Parameters
    ----------
    chapter : str
        The notebook's name.

    Returns
    -------
    list of str
        Keys of `sources`.
    """
    return [name for name, source in sources().items() if chapter in source.chapters]


def fetch(name: str) -> Path:
    """Get a pinned file from the cache, else from the mirror, else from its publisher.

    Parameters
    ----------
    name : str
        A key of `sources`.

    Returns
    -------
    pathlib.Path
        A local copy, whose hash has just been checked.

    Raises
    ------
    DataUnavailableError
        If no place has the file.
    InputError
        If a copy has the wrong hash.
    """
    source = sources()[name]
    cached = cache_folder("data") / f"{source.sha256[:16]}-{Path(source.path).name}"
    if cached.exists():
        _verify(source, cached, f"the cache. Delete {cached} to fetch it again")
        return cached
    offline = os.environ.get("COVLIB_OFFLINE", "") not in ("", "0")
    failures = []
    places = filter(None, [os.environ.get("COVLIB_MIRROR"), None if offline else UPSTREAM])
    for place in sorted(places, key=lambda place: place in _FAILING):
        with scratch_folder(cached.parent) as scratch:
            copy = scratch / cached.name
            if failure := _copy(place, source.address, copy):
                failures.append(f"{place}: {failure}")
                continue
            _verify(source, copy, place)
            # Windows cannot replace a file that another build has fetched and opened meanwhile.
            return cached if cached.exists() else copy.replace(cached)
    if offline:
        failures.append("COVLIB_OFFLINE is set")
    raise DataUnavailableError(f"Cannot get {Path(source.path).name} ({'; '.join(failures)}).")


def choose_data(mode: str, files: Iterable[str] | None = None) -> Origin:
    """Settle whether a run uses the real data or the sample. The two are never mixed.

    Parameters
    ----------
    mode : {"auto", "real", "sample"}
        If a file cannot be had, "auto" falls back on the sample and "real" fails.
    files : iterable of str, optional
        The sources that the run needs. By default, all that any chapter reads.

    Returns
    -------
    Origin
        The choice, with a notice if it is the sample.
    """
    check_names("data mode", [mode], DATA_MODES)
    if mode == "sample":
        return Origin("sample", "Using SIMULATED data, as asked.")
    of_chapters = [name for name, source in sources().items() if source.chapters]
    try:
        for name in of_chapters if files is None else files:
            fetch(name)
    except DataUnavailableError as error:
        if mode == "real":
            raise DataUnavailableError(f"{error} {HOW_TO_GET_DATA}") from None
        return Origin("sample", f"Using SIMULATED data. {error} {HOW_TO_GET_DATA}")
    return Origin("real")


def choose_or_warn(mode: str, files: Iterable[str]) -> str:
    """Choose as `choose_data` does, and warn a loader's caller of a fall-back.

    Parameters
    ----------
    mode, files
        As for `choose_data`.

    Returns
    -------
    str
        "real" or "sample".
    """
    origin = choose_data(mode, files)
    if mode == "auto" and origin.notice:
        warnings.warn(origin.notice, stacklevel=3)
    return origin.data


def _copy(place: str, address: str, destination: Path) -> str | None:
    """Copy one file from a folder or a server; return why not, if it fails."""
    if not place.startswith(("http://", "https://")):
        original = Path(place).expanduser() / address
        if not original.is_file():
            return "no such file"
        shutil.copyfile(original, destination)
        return None

    from covlib.datasets.download import download

    failure = download(f"{place.rstrip('/')}/{quote(address)}", destination, PATIENCE)
    if failure and failure.of_server:
        _FAILING.add(place)
    return failure.reason if failure else None


def _sha256(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _verify(source: Source, file: Path, place: str) -> None:
    found = _sha256(file)
    if found != source.sha256:
        raise InputError(
            f"{Path(source.path).name} has the wrong SHA-256 hash "
            f"({found[:12]}…, pinned {source.sha256[:12]}…). It came from {place}."
        )
