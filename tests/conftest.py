import asyncio
import os
import shutil
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

os.environ["COVLIB_OFFLINE"] = "1"
if "COVLIB_CACHE" not in os.environ:  # leave the user's own cache alone
    _cache = tempfile.TemporaryDirectory()
    os.environ["COVLIB_CACHE"] = _cache.name

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m chooses among them
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("browser")


def absent(reason):
    (pytest.fail if os.environ.get("COVLIB_REQUIRE_DATA") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def real_data():
    from covlib.datasets.sources import choose_data

    if choose_data("auto").data != "real":
        absent("needs the real data files: set COVLIB_MIRROR")


@pytest.fixture(scope="session")
def reference_file():
    """Finds a file of other people's stored results: the SECIRD authors', or the forecast hub's."""

    def find(name):
        folder = os.environ.get("COVLIB_REFERENCE")
        if not (folder and Path(folder, name).is_file()):
            absent(f"needs {name} under COVLIB_REFERENCE")
        return Path(folder, name)

    return find


@pytest.fixture(scope="session")
def authors_table(reference_file):
    """Reads one of the SECIRD authors' stored results, by name."""
    return lambda name: pd.read_csv(reference_file(f"secird_{name}.csv"))


@pytest.fixture(scope="session")
def mirrored():
    """Finds, by a pattern, a public file that the book does not read but a user might bring."""

    def find(pattern):
        folder = os.environ.get("COVLIB_MIRROR")
        found = sorted(Path(folder).glob(pattern)) if folder else []
        return found[0] if found else absent(f"needs {pattern} under COVLIB_MIRROR")

    return find


@pytest.fixture(scope="module")  # Playwright holds an event loop, which other tests must not meet
def browser():
    from playwright.sync_api import Error, sync_playwright

    if sys.platform == "win32":  # Jupyter, once it has run here, leaves a loop with no subprocesses
        asyncio.set_event_loop_policy(None)
    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    # On macOS and Windows, Chrome is not on the PATH.
    choice = {"executable_path": program} if program else {"channel": "chrome"}
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(**choice)
        except Error:
            if program or os.environ.get("CI"):
                raise
            pytest.skip("needs Chrome, or chromium on the PATH")
        yield launched


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    from covlib import build_book
    from covlib.files import PROJECT

    out, built = tmp_path_factory.mktemp("site"), PROJECT / "_build" / "html"
    if (built / ".covlib-files").exists():  # if it is current, it need not be compiled again
        shutil.copytree(built, out / "html")
    return build_book(out).parent


@pytest.fixture
def visit(browser):
    """Opens an address. Requests that would leave this machine are stopped and noted."""
    contexts = []

    def open_page(address, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.problems = []

        def refuse(route):
            page.problems.append(route.request.url)
            route.abort()

        page.route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1"), refuse)
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("console", lambda note: note.type == "error" and page.problems.append(note.text))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
