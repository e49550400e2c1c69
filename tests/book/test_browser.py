"""The built site and JupyterLab, in a real Chromium."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import nbformat
import numpy as np
import pytest
import yaml
from nbformat.v4 import new_markdown_cell, new_notebook
from playwright.sync_api import expect

from covlib.commands.init import copy_book
from covlib.datasets.sources import choose_data
from covlib.files import PROJECT
from covlib.publishing.exercises import remove_solutions
from covlib.publishing.notebooks import chapter_names, read_notebook
from covlib.publishing.outputs import marks
from covlib.publishing.page_cells import for_download
from covlib.publishing.runner import run_chapters

pytestmark = pytest.mark.slow

CONTENTS = yaml.safe_load((PROJECT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = ["index"] + [entry["file"] for part in CONTENTS["parts"] for entry in part["chapters"]]
LEAST_TEXT = 8.5  # pixels on a screen of 390; text of 9 points in a chart comes to 8.6
WITH_SLIDERS = [
    name
    for name in chapter_names()
    if any("chapter.explorer(" in cell.source for cell in read_notebook(name).cells)
]


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_on_a_phone_with_no_network(site, visit, name):
    page = visit((site / f"{name}.html").as_uri(), viewport={"width": 390, "height": 800})
    article = page.locator("article")
    expect(article.locator(".math mjx-container")).to_have_count(article.locator(".math").count())
    assert article.locator("mjx-merror, .problematic, img:not([alt]), img[alt='']").count() == 0
    page.add_style_tag(content="pre, code { display: none !important }")
    text = article.inner_text()
    assert [
        raw for raw in ("{eval}", "{{ ", "```", ":::", "np.float", " nan", "$") if raw in text
    ] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.problems == []


@pytest.mark.parametrize("name", WITH_SLIDERS)
def test_sliders_follow_python_and_answer_the_keyboard(site, visit, name):
    page = visit((site / f"{name}.html").as_uri())
    for explorer in page.locator(".explorer").all():
        explorer.evaluate("e => e.closest('details')?.setAttribute('open', '')")
        sliders, curves = explorer.get_by_role("slider").all(), explorer.locator("polyline.current")
        drawn = "lines => lines.map(line => line.getAttribute('points'))"
        explorer.scroll_into_view_if_needed()
        first = curves.evaluate_all(drawn)
        sample = page.locator("p.simulated").count() > 0
        for place, slider in enumerate(sliders):
            # The sample never fills its hospitals, and its best SIDARTHE fit never has the cases to
            # start a closure. So there more beds, or more open days, rightly do nothing.
            idle = sample and (name == "capacity" or (name, place) == ("sidarthe", 1))
            at_top = slider.input_value() == slider.get_attribute("max")
            slider.press("ArrowLeft" if at_top else "ArrowRight")
            assert idle or curves.evaluate_all(drawn) != first
            explorer.get_by_role("button", name="Reset").press("Enter")
            assert curves.evaluate_all(drawn) == first
        for case in json.loads(explorer.get_attribute("data-explorer"))["python"]:
            for slider, value in zip(sliders, case["at"], strict=True):
                slider.fill(f"{value:g}")
            for ours, python in zip(
                explorer.evaluate("e => e.curves"), case["curves"], strict=True
            ):
                ours, python = np.array(ours, float), np.array(python, float)  # a gap becomes NaN
                allowed = 0.001 * np.nanmax(python, initial=0)
                np.testing.assert_allclose(ours, python, rtol=0, atol=allowed)
    assert page.locator(".explorer").count() and page.problems == []


@pytest.mark.parametrize("name", chapter_names())
def test_every_figure_can_be_read_on_a_phone(site, name):
    folder = run_chapters({name: {}}, choose_data("auto").data)[name]  # the site's own run
    cells = nbformat.read(folder / f"{name}.ipynb", as_version=4).cells
    shown = [marks(output) for cell in cells for output in cell.get("outputs", ())]
    sizes = {m["caption"]: float(m["smallest_text"]) for m in shown if "smallest_text" in m}
    assert sizes and {caption: size for caption, size in sizes.items() if size < LEAST_TEXT} == {}


def test_the_front_page_is_light_and_has_its_icons(site, visit):
    page = visit("about:blank")
    asked = set()
    page.on("request", lambda request: asked.add(urlsplit(request.url)))
    page.goto((site / "index.html").as_uri())
    assert page.evaluate(
        "document.fonts.ready.then(all => [...all].some(f => f.status == 'loaded'))"
    )
    files = [Path(url2pathname(address.path)) for address in asked if address.scheme == "file"]
    assert site / "index.html" in files and page.problems == []
    assert sum(file.stat().st_size for file in files) < 1.5e6


@pytest.mark.parametrize("name", [*chapter_names(), "lesson", "worksheet", "answers"])
def test_slides_and_sheets_are_whole_with_no_network(site, visit, name):
    page = visit((site / "slides" / f"{name}.html").as_uri())
    expect(page.locator(".math mjx-container")).to_have_count(page.locator(".math").count())
    assert page.locator("section.predict").count() and page.locator("section.exercise").count()
    assert page.locator(".explorer form").count() == page.locator(".explorer").count()
    assert page.locator("mjx-merror").count() == 0 and page.problems == []
    assert f'href="slides/{name}.html"' in (site / "teaching.html").read_text("utf-8")


def test_without_scripts_a_still_figure_stands_in(site, visit):
    page = visit((site / "primer.html").as_uri(), java_script_enabled=False)
    expect(page.locator(".explorer img").first).to_be_visible()


def test_solutions_are_folded_and_downloads_exist(site, visit):
    page = visit((site / "rt.html").as_uri())
    solution = page.locator("details.solution-fold").first
    expect(solution.locator("p").first).to_be_hidden()
    solution.locator("summary").first.click()
    expect(solution.locator("p").first).to_be_visible()
    links = [link.get_attribute("href") for link in page.locator("a.download").all()]
    assert {"rt.ipynb", "rt.csv"} <= {(site / link).resolve(strict=True).name for link in links}


def run_in_lab(page, chapter, call):
    """Open a chapter from the start page, run it and scroll to the cell that holds `call`."""
    page.get_by_role("tab", name="start.md").click()
    page.locator(".jp-MarkdownViewer li a").nth(chapter_names().index(chapter)).click()
    page.wait_for_function(
        """name => {
            const session = jupyterapp.shell.currentWidget.sessionContext;
            return session?.path === name && session.kernelDisplayStatus === "idle";
        }""",
        arg=f"{chapter}.ipynb",
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    page.evaluate(
        """call => {
            const notebook = jupyterapp.shell.currentWidget.content;
            const holds = (cell) => cell.model.sharedModel.source.includes(call);
            return notebook.scrollToItem(notebook.widgets.findIndex(holds), "start");
        }""",
        call,
    )


def test_jupyterlab_starts_on_the_chapters_and_their_controls_work(visit, tmp_path):
    copy_book(tmp_path / "book")
    links = "[a term](glossary.md#term-profile), [a page](manual/chapters.md#exercises)"
    cells = [new_markdown_cell("Use $R_0$.", metadata={"tags": ["hint"]}), new_markdown_cell(links)]
    notebook = new_notebook(cells=cells, metadata=read_notebook("primer").metadata)
    nbformat.write(for_download(notebook), tmp_path / "book" / "notebooks" / "downloaded.ipynb")
    remove_solutions(notebook, tmp_path / "book", "links")
    nbformat.write(notebook, tmp_path / "book" / "notebooks" / "links.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"),
        "--IdentityProvider.token=test",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",  # the default one asks a package index
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.news_url=None",
    ]
    private = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA")}
    command = [sys.executable, "-m", "covlib", "lab", *options]
    with subprocess.Popen(command, cwd=tmp_path / "book", env=os.environ | private) as lab:
        try:
            for _ in range(300):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            page = visit(f"http://127.0.0.1:{port}/?token=test")
            page.set_default_timeout(120_000)
            chapters = page.locator(".jp-MarkdownViewer li a")
            chapters.first.wait_for()
            titles = [read_notebook(name).cells[0].source[2:] for name in chapter_names()]
            assert chapters.all_inner_texts() == [title.partition("\n")[0] for title in titles]

            open_file = "path => { jupyterapp.commands.execute('docmanager:open', {path}) }"
            page.evaluate(open_file, "downloaded.ipynb")
            page.locator(".jp-Notebook").get_by_text("Hint", exact=True).click()
            expect(page.locator(".jp-Notebook .katex")).to_be_visible()

            page.evaluate(open_file, "links.ipynb")
            page.locator(".jp-Notebook summary").click()
            expect(page.locator(".jp-Notebook details .katex")).to_be_visible()
            for link, target in [("a term", "Profile"), ("a page", "Exercises")]:
                page.get_by_role("tab", name="links.ipynb").click()
                page.get_by_role("link", name=link).click()
                heading = page.get_by_role("heading", name=re.compile(f"^{target}\\W*$"))
                expect(heading).to_be_in_viewport(timeout=30_000)

            run_in_lab(page, "primer", "chapter.explorer")
            slider, headline = page.locator(".explorer input").first, page.locator("p.headline")
            slider.click()
            before = headline.inner_text()
            page.keyboard.press("ArrowLeft")
            expect(headline).not_to_have_text(before)

            run_in_lab(page, "secird", "chapter.panel")
            figure = page.locator(".widget-output:visible")
            before = figure.locator("img").get_attribute("src")
            page.locator(".widget-dropdown select:visible").first.select_option(label="Veneto")
            expect(figure).to_contain_text("region = Veneto", timeout=60_000)
            assert figure.locator("img").get_attribute("src") != before
        finally:
            lab.terminate()
