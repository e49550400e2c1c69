"""The public names, as editors and the API reference see them."""

import doctest
import importlib.metadata
import inspect
import re
import subprocess
import sys

import jedi
import pytest

import covlib
from covlib.files import PROJECT

STUBS = sorted((PROJECT / "covlib").rglob("__init__.pyi"))
PACKAGES = [".".join(stub.parent.relative_to(PROJECT).parts) for stub in STUBS]


def test_importing_loads_no_large_library():
    program = "import sys, covlib, covlib.secird; print(covlib.__version__, *sys.modules)"
    version, *loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert version == importlib.metadata.version("covlib")
    assert not {"numpy", "pandas", "numba", "sympy", "matplotlib"} & set(loaded)


@pytest.mark.slow
def test_an_editor_finds_each_public_name_without_running_anything():
    assert (PROJECT / "covlib" / "py.typed").exists()
    for name in covlib.__all__:
        script = jedi.Script(f"import covlib\ncovlib.{name}", project=jedi.Project(PROJECT))
        assert [found.name for found in script.infer()] == [name]


def lacks(thing):
    """What a function's or a class's docstring leaves unexplained."""
    text = inspect.getdoc(thing) or ""
    if not text:
        return ["a docstring"]
    if isinstance(thing, type) and issubclass(thing, Exception):
        return []
    signature = inspect.signature(thing)
    entries = " ".join(re.findall(r"^([\w*, ]+?)(?: : .*)?\n    \S", text, re.MULTILINE))
    explained = {*re.findall(r"\w+", entries)}
    missing = [name for name in signature.parameters if name[0] != "_" and name not in explained]
    returns = inspect.isfunction(thing) and signature.return_annotation not in (None, "None")
    return missing + ["Returns"] * (returns and "Returns\n---" not in text)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_explains_its_arguments_and_is_in_the_reference(package):
    module = importlib.import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    gaps = {name: lacks(thing) for name, thing in public.items() if callable(thing)}
    assert {name: missing for name, missing in gaps.items() if missing} == {}
    page = (PROJECT / "book" / "manual" / "api.md").read_text("utf-8")
    assert f"{{{{ api.{package.split('.')[-1]} }}}}" in page


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", covlib.__all__)
def test_each_top_level_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(covlib, name)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {name: thing}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted and not outcome.failed
