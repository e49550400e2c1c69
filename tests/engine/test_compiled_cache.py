"""A cache is disposable, so damage to it costs only time."""

import os
import subprocess
import sys

import numba
import pytest

from covlib.engine import kernels

PROGRAM = """
from covlib import Flow, Model, State, simulate
model = Model("Decay", [State("ill")], [], [Flow("ill", None, "0.1 * ill")])
print(round(simulate(model, {"ill": 1000}, {}, 10)["ill"].iloc[-1]))
"""


def double(number):
    return 2 * number


@pytest.mark.slow
def test_a_damaged_cache_of_numba_is_compiled_again(tmp_path):
    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)

    assert run().strip() == "368"
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:100])
        assert run().strip() == "368"
        assert file.stat().st_size > 100


@pytest.mark.slow
def test_a_wrong_argument_leaves_the_cache_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    doubled = kernels._entry(double)
    assert doubled(2.0) == 4
    (index,) = tmp_path.rglob("*.nbi")
    written = index.stat().st_mtime_ns
    with pytest.raises(numba.TypingError):
        doubled(None)
    with pytest.raises(TypeError, match="arguments"):
        doubled()
    assert index.stat().st_mtime_ns == written
