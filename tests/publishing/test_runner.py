"""The runner on small machines and on Windows, as far as any machine can show it."""

import _thread
import asyncio
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import jupyter_core.utils
import psutil
import pytest
from test_build import project, wait_until, write_chapter  # noqa: F401 (a fixture)

from covlib.publishing import runner, workers
from covlib.publishing.runner import run_chapters

pytestmark = pytest.mark.usefixtures("project")
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on open files")


def limited(soft, hard, program):
    """What a program prints on a large machine with these limits on open files."""
    setup = f"""if True:
        import joblib, psutil, resource, types
        joblib.cpu_count = lambda: 8
        psutil.virtual_memory = lambda: types.SimpleNamespace(available=64e9)
        resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))\n"""
    return subprocess.check_output([sys.executable, "-c", setup + program], text=True).split()


@posix
@pytest.mark.slow
def test_chapters_run_under_a_low_limit_and_leave_no_file_open():
    program = """
        import gc
        from covlib.publishing.runner import run_chapters
        gc.disable()
        before = psutil.Process().num_fds()
        run_chapters({"one": {}, "two": {}}, "sample")
        print(psutil.Process().num_fds() - before)"""
    assert int(*limited(64, 64, program)) <= 2


@posix
def test_the_limit_on_open_files_is_raised_as_far_as_allowed():
    program = """
        from covlib.publishing import workers
        workers._CONTAINER_MEMORY = workers.Path("absent")
        print(workers.worker_count(20), resource.getrlimit(resource.RLIMIT_NOFILE)[0])"""
    assert limited(64, 256, program) == ["3", "256"]
    assert limited(64, 1024, program)[0] == "8"


@pytest.mark.parametrize("name", ["model.py", "__init__.pyi", "vocabulary.toml", "winters.json"])
def test_a_change_to_the_library_outdates_every_run(monkeypatch, tmp_path, name):
    monkeypatch.setattr("covlib.files.PACKAGED_BOOK", tmp_path / "library" / "_project")
    (tmp_path / "library").mkdir()
    digests = set()
    for home in ("old", "new"):
        (tmp_path / "library" / name).write_text(f"from .{home} import fit as fit")
        digests.add(runner._code_digest("sample"))
    assert len(digests) == 2


def test_memory_limits_the_pool(monkeypatch, tmp_path):
    monkeypatch.setattr(workers.joblib, "cpu_count", lambda: 64)
    monkeypatch.setattr(workers, "_CONTAINER_MEMORY", tmp_path / "limit")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2.2e9))
    for limit, count in [("max", 3), ("1500000000", 2), ("100000000", 1)]:
        (tmp_path / "limit").write_text(limit + "\n")
        assert workers.worker_count(11) == count


@pytest.mark.slow
def test_ctrl_c_that_wakes_no_wait_stops_the_run(project):  # noqa: F811
    """`interrupt_main` only sets a flag, as Ctrl-C does on Windows."""
    write_chapter(project, "one", "import time\nopen('started', 'w').close()\ntime.sleep(40)")
    pressed = []

    def press():
        wait_until((project / "started").exists)
        pressed.append(time.monotonic())
        _thread.interrupt_main()

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Thread(target=press).start()
        with pytest.raises(KeyboardInterrupt):
            run_chapters({"one": {}}, "sample")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert time.monotonic() - pressed[0] < 30
    assert not list((project.parent / "cache" / "chapters" / "one").iterdir())


@pytest.mark.slow
def test_on_windows_zeromq_gets_a_selector_loop(monkeypatch):
    policy = SimpleNamespace(new_event_loop=asyncio.SelectorEventLoop)
    windows = SimpleNamespace(platform="win32", version_info=sys.version_info)
    monkeypatch.setattr(jupyter_core.utils, "sys", windows)
    monkeypatch.setattr(asyncio, "WindowsSelectorEventLoopPolicy", lambda: policy, raising=False)
    monkeypatch.setattr(asyncio, "new_event_loop", lambda: pytest.fail("made the default loop"))
    monkeypatch.setattr(asyncio, "set_event_loop_policy", lambda _: None)
    assert (run_chapters({"one": {}}, "sample")["one"] / "claims.csv").exists()
