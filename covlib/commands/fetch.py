"""`covlib fetch`: a mirror of the data files."""

import shutil
from pathlib import Path

from covlib.datasets.sources import DataUnavailableError, fetch, sources
from covlib.errors import InputError
from covlib.files import writing_to


def run(folder: Path) -> None:
    """Copy to `folder` each pinned file that it lacks. If one fails, the others stay."""
    pinned = sources()
    with writing_to(folder) as ready:  # the licences ask that the credit goes with the files
        credits = (
            f"{source.address}\n{source.title}\nBy: {source.producer}\nLicence: {source.licence}\n"
            for source in pinned.values()
        )
        (ready / "SOURCES.txt").write_text("\n".join(credits), encoding="utf-8")
    for name, source in pinned.items():
        target = folder / source.address
        if source.is_in(target):
            continue
        try:
            original = fetch(name)
        except DataUnavailableError as error:
            held = sum(other.is_in(folder / other.address) for other in pinned.values())
            raise InputError(
                f"{error} {folder} holds {held} of {len(pinned)} files. Run again for the rest."
            ) from None
        with writing_to(target.parent) as ready:
            shutil.copyfile(original, ready / target.name)
    print(
        f"{folder} holds all {len(pinned)} files. To use them, set COVLIB_MIRROR to "
        f"{folder.resolve()}, or to wherever you copy the folder."
    )
