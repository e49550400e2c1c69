"""Keeps what is generated from a model on disk, so that later runs need not import SymPy."""

import hashlib
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from covlib.engine.model import CLOCK, Model
from covlib.files import cache_folder

_GENERATOR = [
    Path(__file__).with_name(f"{name}.py")
    for name in ("kernels", "lanes", "methods", "stepper", "symbolic")
]


def stored(model: Model, kind: str, generate: Callable[[], bytes]) -> bytes:
    """What `generate` gave for these equations, this `kind` and this text of the generator.

    A file begins with the hash of the rest, so a damaged one is generated again and never run.
    """
    equations = (
        [(state.name, state.infected, state == CLOCK) for state in model.states],
        model.parameter_names,
        [(each.name, str(each.formula)) for each in model.definitions],
        [(flow.source, flow.target, str(flow.rate)) for flow in model.flows],
        model.stiff,
    )
    key = repr((kind, equations, [file.read_bytes() for file in _GENERATOR]))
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
