"""Keeps what is generated from a model on disk, so that later runs need not import SymPy."""

import hashlib
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from covlib.files import cache_folder

if TYPE_CHECKING:
    from covlib.engine.model import Model

_GENERATOR = sorted(Path(__file__).parent.glob("*.py"))


def stored(model: "Model", kind: str, generate: Callable[[], bytes]) -> bytes:
    """What `generate` gave for these equations, this `kind` and this text of the generator.

    A file begins with the hash of the rest, so a damaged one is generated again and never run.
    """
    equations = [*model.states, *model.parameter_names, *model.definitions, *model.flows]
    key = repr((kind, equations, model.stiff, [file.read_bytes() for file in _GENERATOR]))
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    with suppress(OSError):
        kept = (cache_folder("compiled") / name).read_bytes()
        if kept[:32] == hashlib.sha256(kept[32:]).digest():
            return kept[32:]
    made = generate()
    with suppress(OSError):  # a cache that cannot be written costs only time
        partial = cache_folder("compiled") / f"{name}.{uuid.uuid4().hex}"
        partial.write_bytes(hashlib.sha256(made).digest() + made)
        partial.replace(partial.with_name(name))
    return made
