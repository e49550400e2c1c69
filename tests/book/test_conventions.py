"""Each notebook keeps to book/manual/chapters.md. Nothing is run."""

import ast
import re
import symtable

import papermill
import pytest

from covlib.files import PROJECT
from covlib.publishing import glossary
from covlib.publishing.exercises import names_passed
from covlib.publishing.notebooks import chapter_names, defaults, read_notebook, tags

ROLE = re.compile(r"\{eval\}`([^`]*)`")
PACKAGES = {path.parent.name for path in (PROJECT / "covlib").glob("*/__init__.pyi")}
LONGEST_OPEN_CELL, LONGEST_CELL = 30, 50  # lines
DRAWS = re.compile(r"plt\.subplots\(|style\.chart\(|\bsns\.")


@pytest.fixture(params=chapter_names())
def notebook(request):
    return read_notebook(request.param)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in tags(cell)]


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def method(notebook):
    """The cells of code that the page shows open."""
    folded = {"hide-input", "starter", "solution", "live"}
    return [cell for cell in code(notebook) if folded.isdisjoint(tags(cell))]


def openings(cells):
    return [cell.source[:60] for cell in cells]


def names(cell):
    """The global names that a cell sets, and those that it reads."""
    if cell.cell_type != "code":
        return set(), set(ROLE.findall(cell.source))
    top = symtable.symtable(cell.source, "cell", "exec")
    written = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    read, scopes = set(), [top]
    for scope in scopes:
        scopes += scope.get_children()
        read |= {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
    return written, read


def prose(cells):
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def exercises(notebook):
    found = []
    for cell in notebook.cells:
        if "exercise" in tags(cell):
            found.append([])
        if {"exercise", "hint", "starter", "solution"} & set(tags(cell)):
            found[-1].append(cell)
    return found


def test_a_role_holds_one_short_name(notebook):
    roles = [r for c in notebook.cells if c.cell_type == "markdown" for r in ROLE.findall(c.source)]
    assert [role for role in roles if not re.fullmatch(r"[a-z_][a-z0-9_]{0,31}", role)] == []


def test_terms_link_to_entries_of_the_glossary(notebook):
    text = " ".join(cell.source for cell in notebook.cells)
    linked = set(re.findall(r"glossary\.md#([\w-]+)", text))
    assert linked and linked - set(glossary.entries()) == set()


def test_there_is_one_answer_one_lead_and_a_prediction(notebook):
    (answer,), (lead,) = tagged(notebook, "answer"), tagged(notebook, "lead")
    assert (answer.cell_type, lead.cell_type) == ("markdown", "code")
    assert not answer.source.startswith("#") and tags(answer) == ["answer"]
    assert tagged(notebook, "predict")


def test_the_story_stands_under_the_title(notebook):
    title, _, story = notebook.cells[0].source.partition("\n")
    assert title.startswith("# ") and story.strip() and "\n#" not in story


def test_side_roads_are_gathered_at_the_end(notebook):
    cells = [cell for cell in notebook.cells if {"live", "answer", "lead"}.isdisjoint(tags(cell))]
    places = [place for place, cell in enumerate(cells) if "aside" in tags(cell)]
    if not places:
        return
    before, roads, after = (
        cells[: places[0]],
        cells[places[0] : places[-1] + 1],
        cells[places[-1] + 1 :],
    )
    assert openings(cell for cell in roads if "aside" not in tags(cell)) == []
    assert re.search(r"^## Side roads\n+[^#\n][^#]*\Z", before[-1].source, re.MULTILINE)
    assert roads[0].source.startswith("### ")
    assert set(re.findall(r"^#+ ", prose(roads), re.MULTILINE)) == {"### "}
    # The claims, the limits and the exercises may follow, but not the bulk of the essay.
    closing = prose(cell for cell in after if not tags(cell))
    assert len(closing) < len(prose(before)) / 2


def test_no_cell_is_long(notebook):
    assert openings(c for c in code(notebook) if len(c.source.splitlines()) > LONGEST_CELL) == []


def test_an_open_cell_uses_no_name_that_a_hidden_one_defines(notebook):
    setup = next(cell for cell in code(notebook) if "Chapter(" in cell.source)
    symbols = symtable.symtable(setup.source, "cell", "exec").get_symbols()
    allowed = {"chapter", *(symbol.get_name() for symbol in symbols if symbol.is_imported())}
    hidden, unexplained = set(), set()
    for cell in code(notebook):
        written, read = names(cell)
        if "hide-input" in tags(cell):
            hidden |= written - allowed
        elif cell in method(notebook):
            hidden -= written
            unexplained |= read & hidden
    assert unexplained == set()


def test_drawing_is_collapsed_and_open_cells_are_short(notebook):
    hidden = tagged(notebook, "hide-input")
    assert (
        openings(c for c in hidden if not c.metadata.get("jupyter", {}).get("source_hidden")) == []
    )
    analysis = method(notebook)
    assert openings(cell for cell in analysis if DRAWS.search(cell.source)) == []
    shown = [cell for cell in analysis if "parameters" not in tags(cell)]  # the page folds those
    assert openings(c for c in shown if len(c.source.splitlines()) > LONGEST_OPEN_CELL) == []


def test_imports_go_through_packages(notebook):
    allowed = {"covlib", "covlib.dates", *(f"covlib.{package}" for package in PACKAGES)}
    modules = set()
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in code(notebook)))):
        if isinstance(node, ast.ImportFrom):
            modules.add(node.module)
        elif isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
    assert {module for module in modules if module.startswith("covlib")} - allowed == set()


@pytest.mark.parametrize("chapter", chapter_names())
def test_papermill_finds_every_parameter(chapter):
    """It skips a line with a second "=", even in a comment, and then warns in every run."""
    found = papermill.inspect_notebook(PROJECT / "notebooks" / f"{chapter}.ipynb")
    assert found.keys() == defaults(read_notebook(chapter)).keys()


def test_plain_papermill_can_name_a_folder(notebook):
    assert defaults(notebook)["out"] == ""
    assert any(re.search(r"Chapter\([^)]*out=out", cell.source) for cell in code(notebook))


def test_an_exercise_has_a_hint_a_starter_and_a_check_of_its_answer(notebook):
    every_answer = []
    for exercise, hint, starter, *solution in exercises(notebook):
        assert "hint" in tags(hint) and "starter" in tags(starter), exercise.source
        assert starter.cell_type == "code" and "..." in starter.source
        assert solution and all("solution" in tags(cell) for cell in solution), exercise.source
        answers = [
            name
            for cell in solution
            if cell.cell_type == "code"
            for name in names_passed(cell.source, "chapter.answer")
        ]
        assert sorted(names_passed(starter.source, "chapter.check")) == sorted(answers)
        every_answer += answers
    assert every_answer and len(every_answer) == len(set(every_answer))


def test_nothing_needs_a_solution_and_no_starter_spoils_what_a_check_reads(notebook):
    inside = [cell for cells in exercises(notebook) for cell in cells]
    text = [cell for cell in notebook.cells if cell not in inside]
    given = set().union(*(names(cell)[0] for cell in text))
    solved = set().union(*(names(cell)[0] for cell in tagged(notebook, "solution"))) - given
    assert set().union(*(names(cell)[1] for cell in text)) & solved == set()
    spoilt = set().union(*(names(cell)[0] for cell in tagged(notebook, "starter"))) & given
    for exercise, hint, starter, *solution in exercises(notebook):
        for cells in ([exercise, hint, starter], solution):
            written, read = (set().union(*part) for part in zip(*map(names, cells), strict=True))
            assert (read - written) & (solved | spoilt) == set(), exercise.source
