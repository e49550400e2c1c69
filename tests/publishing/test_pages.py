"""What the tags and the checks do, on a toy chapter, and the standard tools on a copy."""

import math
import re
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import expect

from covlib.files import PROJECT
from covlib.publishing import answer_checks

pytestmark = pytest.mark.slow

CELLS = [
    ("", "# Toy\n\nAn [attack rate](glossary.md#term-attack-rate)."),
    ("parameters", 'size = 2\nfile = ""\ndata = "auto"\nout = ""'),
    (
        "hide-input",
        "import matplotlib.pyplot as plt, pandas as pd\nfrom covlib.publishing import Chapter\n"
        'chapter = Chapter("toy", "invented", file, out=out)\n'
        'chapter.save("claims", pd.read_csv("data/estimates/claims.csv", nrows=size))',
    ),
    ("lesson", "## The lesson"),
    ("predict", "**Predict.** Up or down?\n\n- Up\n- Down"),
    ("lead", 'chapter.figure(plt.figure(figsize=(2, 1)), "The best picture.", "Nothing.")'),
    ("lesson", "It went up."),
    ("aside", "## A detour\n\nThe long way round."),
    (
        "live",
        "from ipywidgets import FloatSlider\n"
        "chapter.panel(lambda n: plt.figure(figsize=(1, 1)), n=FloatSlider(0.01 + 0.05))",
    ),
    ("answer", "The size is {eval}`size`."),
    ("", "## Exercises"),
    ("exercise", "**Exercise 1.** Triple the size."),
    ("hint", "Multiply."),
    ("starter", 'mine = size * ...\nchapter.check("tripled", mine)'),
    ("solution", 'secret = 3 * size\nchapter.answer("tripled", secret)'),
    ("solution", "Three times {eval}`size`."),
]
LESSON = """# Teaching

## Python for a class

## One lesson

| Minutes | Activity | What to expect |
|--:|---|---|
| 5 | [Vote](toy.ipynb#the-lesson) | Most say down |
| 9 | Do [exercise 1](toy.ipynb#exercises) | It is quick |
"""
CODE = {"parameters", "hide-input", "lead", "live", "starter", "solution"}


def new_cell(tag, text):
    return new_code_cell if tag in CODE and "{eval}" not in text else new_markdown_cell


def tool(folder, *words):
    command = [sys.executable, "-X", "utf8", "-m", *words]
    if words[0] == "jupyter-book":
        command[3:5] = ["-c", "from jupyter_book.cli.main import main; main()"]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    root = tmp_path_factory.mktemp("città")
    shutil.copytree(PROJECT / "book" / "_static", root / "book" / "_static")
    shutil.copytree(PROJECT / "data", root / "data")
    shutil.copy(PROJECT / "_config.yml", root)
    software = (PROJECT / "book" / "software.md").read_text("utf-8").partition("## Run it")[0]
    (root / "book" / "index.md").write_text(software, "utf-8")
    (root / "book" / "glossary.md").write_text("# Glossary\n\nAttack rate\n: A share.\n")
    (root / "book" / "teaching.md").write_text(LESSON)
    (root / "_toc.yml").write_text(
        "format: jb-book\nroot: index\nchapters:\n- file: toy\n- file: glossary\n- file: teaching\n"
    )
    cells = [new_cell(tag, text)(text, metadata={"tags": tag.split()}) for tag, text in CELLS]
    kernel = {"name": "python3", "language": "python", "display_name": "Python"}
    (root / "notebooks").mkdir()
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, root / "notebooks" / "toy.ipynb")
    return root


@pytest.fixture(scope="module")
def pages(book):
    """Built by Jupyter Book's own command, from outside the book, as if by the workflow."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GITHUB_SERVER_URL", "https://github.com")
        patch.setenv("GITHUB_SHA", "abc123")
        patch.setenv("GITHUB_REPOSITORY", "owner/book")
        tool(book.parent, "jupyter-book", "build", book.name, "-W", "-n")
    return book / "_build" / "html"


def test_the_page_opens_with_the_answer_and_its_links_lead_into_folds(pages, visit):
    page = visit((pages / "toy.html").as_uri())
    text = page.locator("article").inner_text()
    order = ["Toy", "Simulated", "min to read", "attack", "size is 2", "best picture", "Predict"]
    assert sorted(order, key=text.index) == order
    assert not re.search(r"size = 2|import pandas|long way|Multiply|mine|secret", text)
    expect(page.locator("details.aside-fold > summary")).to_contain_text("A detour")
    page.goto((pages / "toy.html").as_uri() + "#a-detour")
    expect(page.get_by_text("The long way round")).to_be_visible()
    page.get_by_role("link", name="attack rate").click()
    expect(page.locator(":target")).to_have_text("Attack rate")
    assert page.problems == []


def test_a_figure_enlarges_by_keyboard(pages, visit):
    page = visit((pages / "toy.html").as_uri())
    button = page.get_by_role("button", name="Nothing.")
    button.press("Enter")
    assert page.locator("dialog.enlarged img").bounding_box()["width"] > 1000
    page.keyboard.press("Escape")
    expect(page.locator("dialog.enlarged")).to_have_count(0)
    expect(button).to_be_focused()


def test_on_a_phone_a_figure_is_as_wide_as_the_measure_of_its_text_assumes(pages, visit):
    page = visit((pages / "toy.html").as_uri(), viewport={"width": 390, "height": 800})
    assert page.locator("img.picture").first.bounding_box()["width"] == 358


def test_the_address_is_the_workflows(pages):
    assert "github.com/owner/book.git" in (pages / "index.html").read_text("utf-8")
    page = (pages / "toy.html").read_text("utf-8")
    assert "mybinder.org/v2/gh/owner/book/HEAD?labpath=notebooks/toy.ipynb" in page
    assert "google.com/github/owner/book/blob/colab-notebooks/toy.ipynb" in page


def test_colabs_notebook_installs_the_software_first_and_holds_no_outputs(pages):
    notebook = nbformat.read(pages / "colab" / "toy.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert "git+https://github.com/owner/book.git@abc123" in code[0].source
    assert not any(cell.outputs for cell in code)


def test_a_term_shows_its_definition_and_a_second_tap_follows_it(pages, visit):
    page = visit((pages / "toy.html").as_uri(), has_touch=True)
    term = page.get_by_role("link", name="attack rate")
    term.tap()
    expect(page.get_by_role("tooltip")).to_have_text("A share.")
    assert page.url.endswith("toy.html")
    term.tap()
    expect(page.locator(":target")).to_have_text("Attack rate")


def test_one_switch_hides_all_code_and_is_remembered(pages, visit):
    page = visit((pages / "toy.html").as_uri())
    code = page.locator("article :is(.cell_input, .setup-fold):visible")
    assert code.count()
    page.get_by_label("Hide all code").check()
    page.reload()
    expect(code).to_have_count(0)
    expect(page.locator("figcaption")).to_be_visible()


def test_paper_has_the_side_roads_and_no_stub_of_a_fold(pages, visit):
    page = visit((pages / "toy.html").as_uri())
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    text = page.locator("article").inner_text()
    assert "long way" in text and not re.search("Settings|Hint|Solution|code|Download", text)


def test_slides_take_a_vote_before_its_result_and_keep_the_prose_as_notes(pages, visit):
    page = visit((pages / "slides" / "toy.html").as_uri())
    kinds = page.locator(".slides > section").evaluate_all("all => all.map(s => s.classList[0])")
    assert kinds == ["title", "predict", "result", "answer", "exercise"]
    page.keyboard.press("Space")
    page.get_by_label("Votes for Up").fill("3")
    page.get_by_label("Votes for Down").fill("1")
    assert "75%" in page.locator(".present li").first.get_attribute("style")
    page.keyboard.press("PageDown")
    expect(page.locator(".present img")).to_be_visible()
    expect(page.get_by_text("It went up.")).to_be_hidden()
    assert "It went up." in page.evaluate("Reveal.getSlideNotes()")
    assert page.problems == []


def test_the_lesson_and_its_sheets_follow_the_teaching_page(pages, visit):
    lesson = visit((pages / "slides" / "lesson.html").as_uri())
    kinds = lesson.locator(".slides > section").evaluate_all("all => all.map(s => s.classList[0])")
    assert kinds == ["step", "predict", "result", "step", "exercise"]
    worksheet, answers = (
        visit((pages / "slides" / f"{name}.html").as_uri()).locator("body").inner_text()
        for name in ("worksheet", "answers")
    )
    for question in ("Step 2 (9 minutes)", "Up or down?", "Triple the size."):
        assert question in worksheet and question in answers
    for answer in ("Most say down", "It went up.", "Three times 2."):
        assert answer in answers and answer not in worksheet


def test_the_offered_notebook_reads_alone(pages):
    notebook = nbformat.read(next(pages.glob("_downloads/*/toy.ipynb")), as_version=4)
    nbformat.validate(notebook)
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    assert prose[:3] == ["# Toy", "An attack rate.", "The size is 2."]
    shown = [list(out.data) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert ["image/png", "text/plain"] in shown


def test_a_report_opens_with_the_answer_and_out_is_left_to_papermill(book):
    tool(book, "covlib", "run", "toy", "-p", "file", "_toc.yml", "-p", "out", "elsewhere")
    html = (book / "results" / "toy.html").read_text("utf-8").partition("<script>")[0]
    assert html.index("The size is 2") < html.index("The best picture")
    assert '<abbr class="term" title="A share.">attack rate</abbr>' in html
    assert not re.search("Up or down|Triple|Multiply", html)
    assert (book / "results" / "claims.csv").exists() and not (book / "elsewhere").exists()


def test_a_student_is_checked_against_her_own_parameters_under_plain_papermill(book, tmp_path):
    tool(book, "covlib", "init", str(tmp_path), "--student")
    assert not any(b"secret" in file.read_bytes() for file in tmp_path.rglob("toy.*"))
    notebook = nbformat.read(tmp_path / "notebooks" / "toy.ipynb", as_version=4)
    tries = "for mine in (15.1, 6, 1500, ..., [15]): chapter.check('tripled', mine)"
    notebook.cells += [new_code_cell(tries), new_code_cell("assert 'secret' not in dir()")]
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    tool(
        tmp_path, "papermill", "mine.ipynb", "done.ipynb", "-p", "size", "5", "-p", "out", "tables"
    )
    *_, starter, tried, _ = nbformat.read(tmp_path / "done.ipynb", as_version=4).cells
    assert starter.outputs[0].text.strip() == answer_checks.UNFILLED
    replies = "".join(output.text for output in tried.outputs).splitlines()
    expected = [
        answer_checks.RIGHT,
        "too low",
        "factor of 100",
        answer_checks.UNFILLED,
        "one number",
    ]
    assert all(words in reply for words, reply in zip(expected, replies, strict=True))
    done = (tmp_path / "done.ipynb").read_text("utf-8")
    assert "Recomputed with n = 0.06." in done and "OutputModel" not in done
    assert len(pd.read_csv(tmp_path / "tables" / "claims.csv")) == 5


def test_a_students_copy_carries_the_software_and_says_how_to_install_it(book, tmp_path):
    tool(book, "covlib", "init", str(tmp_path), "--student")
    assert "pip install -r requirements.txt" in (tmp_path / "README.md").read_text("utf-8")
    assert "numpy==" in (tmp_path / "requirements.lock").read_text("utf-8")
    tool(tmp_path / "software", "hatchling", "build", "--target", "wheel")
    with zipfile.ZipFile(next(tmp_path.rglob("*.whl"))) as wheel:
        names = wheel.namelist()
    assert {"covlib/__init__.pyi", "covlib/publishing/templates/slides.html"} <= set(names)
    assert not any(name.endswith(".ipynb") for name in names)


def test_marks_come_from_running_each_notebook_with_its_own_parameters(book, tmp_path):
    handed_in = {
        "right": ("size = 5", "chapter.check('tripled', 15)"),
        "copied": ("size = 4", "chapter.check('tripled', 15)"),
        "untouched": ("size = 2", "print('Right.'); mine = size * ..."),
    }
    for student, (setting, work) in handed_in.items():
        notebook = nbformat.read(book / "notebooks" / "toy.ipynb", as_version=4)
        notebook.cells[3:] = [new_code_cell(setting), new_code_cell(work)]
        nbformat.write(notebook, tmp_path / f"{student}.ipynb")
    (tmp_path / "torn.ipynb").write_text("{")
    tool(book, "covlib", "mark", str(tmp_path), "--out", str(tmp_path))
    marks = pd.read_csv(tmp_path / "marks.csv", dtype=str, keep_default_na=False)
    assert marks.to_numpy().tolist() == [
        ["copied.ipynb", "toy", "0", "1", "tripled", "", ""],
        ["right.ipynb", "toy", "1", "1", "", "", ""],
        ["torn.ipynb", "", "", "", "", "", "not a notebook of a chapter with checks"],
        ["untouched.ipynb", "toy", "0", "1", "", "tripled", ""],
    ]


@pytest.mark.parametrize(("right", "tolerance"), [(math.nan, 0.02), (math.inf, 0.02), (3, 0.5)])
def test_a_check_that_could_not_tell_right_from_wrong_fails_the_run(right, tolerance):
    with pytest.raises(ValueError, match="cannot tell right from wrong"):
        answer_checks.prove_check("peak", right, tolerance)
