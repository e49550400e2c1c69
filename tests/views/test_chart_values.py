"""What is read from a figure, and what a browser then shows under the pointer."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.ticker import PercentFormatter
from PIL import Image
from playwright.sync_api import expect

from covlib.publishing import outputs
from covlib.views import Explorer, Headline, Slider, style
from covlib.views.chart_values import chart_values, smallest_text
from covlib.views.raster import to_png

pytestmark = pytest.mark.slow

DAYS = pd.date_range("2020-03-01", periods=30)
BEDS = pd.Series(1000.0 + 111 * np.arange(30), DAYS)


def curves(axis):
    axis.plot(BEDS, label="<b>Beds</b>")
    axis.fill_between(DAYS, BEDS - 500, BEDS + 500, label="band")
    axis.axhline(2000, label="a rule")
    axis.set_xticks(DAYS[::10], ["early", "middle", "late"])
    style.mark_lockdown(axis)
    return (DAYS[10], 2110), "11 Mar 2020 band 1,610 to 2,610 <b>Beds</b> 2,110"


def logarithms(axis):
    axis.loglog([1, 30, 900], [0.02, 5, 700], "o")
    axis.set(xlabel="Size", ylabel="$R_0$")
    return (30, 5), "Size: 30 R₀ 5"


def bars(axis):
    axis.barh(["Lazio", "Veneto"], [0.125, 0.4], label="dead")
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    return (0.05, 0), "Lazio dead 12.5%"


def ranges(axis):
    axis.hlines(["Lazio", "Veneto"], [1, 2], [4, 8], label="range")
    axis.scatter([3, np.nan], ["Lazio", "Veneto"], label="ours")
    axis.invert_yaxis()
    return (3, 0), "Lazio range 1 to 4 ours 3"


def hues(axis):
    table = pd.DataFrame({"day": [1, 2, 1, 2], "cases": [5, 6, 8, 9], "area": list("aabb")})
    sns.lineplot(table, x="day", y="cases", hue="area", errorbar=None, ax=axis)
    return (2, 9), "day: 2 b 9 a 6"


def mesh(axis):
    sns.heatmap(pd.DataFrame([[1, 2], [3, 4]], ["young", "old"], ["men", "women"]), ax=axis)
    return (1.5, 0.5), "women young 2"


@style.applied()
def drawn(draw):
    figure, axis = style.chart("A finding")
    result = draw(axis)
    png = to_png(figure)
    plt.close(figure)
    return figure, axis, png, result


def as_page(file, png, **for_the_page):
    (figure,) = outputs.as_figures(outputs.picture(png, "A chart", "Caption", **for_the_page))
    sheets = outputs.static_text("book.css", "explorer.css")
    scripts = outputs.static_text("book.js", "explorer.js", "tips.js")
    head = f'<!doctype html><meta charset="utf-8"><style>{sheets}</style><script>{scripts}</script>'
    file.write_text(f'{head}<body class="standalone">{figure["data"]["text/html"]}', "utf-8")
    return file.as_uri()


def on_screen(page, figure, axis, point):
    x, y = axis.xaxis.convert_units(point[0]), point[1]
    across, up = figure.transFigure.inverted().transform(axis.transData.transform((x, y)))
    box = page.locator("img").bounding_box()
    return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]


@pytest.mark.parametrize("draw", [curves, logarithms, bars, ranges, hues, mesh])
def test_a_chart_shows_its_values_to_a_mouse_and_to_a_finger(draw, visit, tmp_path):
    figure, axis, png, (point, expected) = drawn(draw)
    address = as_page(tmp_path / "page.html", png, panels=chart_values(figure))
    page = visit(address, has_touch=True)
    for point_at in (page.mouse.move, page.touchscreen.tap):
        point_at(*on_screen(page, figure, axis, point))
        assert " ".join(page.get_by_role("tooltip").inner_text().split()) == expected
        page.keyboard.press("Escape")
        expect(page.get_by_role("tooltip")).to_have_count(0)
    assert page.locator("dialog").count() == 0 and page.problems == []


def test_the_dark_theme_darkens_the_paper_but_keeps_a_heat_maps_order(visit, tmp_path):
    figure, axis, png, _ = drawn(mesh)
    address = as_page(tmp_path / "page.html", png, panels=chart_values(figure))
    page = visit(address, color_scheme="dark")
    page.screenshot(path=tmp_path / "dark.png")
    lightness = Image.open(tmp_path / "dark.png").convert("L").getpixel
    cells = [(0.5, 0.5), (1.5, 0.5), (0.5, 1.5), (1.5, 1.5)]  # which hold 1, 2, 3 and 4
    seen = [lightness(on_screen(page, figure, axis, cell)) for cell in cells]
    assert np.diff(seen).min() > 20
    corner = page.locator("img").bounding_box()
    assert lightness((corner["x"] + 2, corner["y"] + corner["height"] - 2)) < 40


def test_a_sliders_chart_is_titled_labelled_and_shows_its_values(visit, tmp_path):
    def compute(share):
        return (share * BEDS).to_frame("Beds")

    slider, headline = Slider("share", "Share", 0, 1, 0.5, 0.5), Headline("Peak", "Beds", "max")
    explorer = Explorer(compute, [slider], headline, compute(1), "the fit", title="Fewer beds")
    _, _, png, _ = drawn(curves)
    page = visit(as_page(tmp_path / "page.html", png, explorer=explorer.description()))
    expect(page.locator(".chart-title")).to_have_text("Fewer beds")
    expect(page.locator("svg .name, text.lockdown")).to_have_text(
        ["lockdown", "your settings", "the fit"]
    )
    line = page.locator("polyline.current").bounding_box()
    page.mouse.move(line["x"] + line["width"], line["y"])
    shown = " ".join(page.get_by_role("tooltip").inner_text().split())
    assert shown == "30 Mar 2020 the fit 4,219 your settings 2,110"


def test_a_crowded_figure_stays_light_and_keeps_its_named_lines():
    def crowd(axis):
        axis.plot(np.random.default_rng(0).random((2000, 30)))
        axis.plot(np.arange(40_000.0), label="named")

    (panel,) = chart_values(drawn(crowd)[0])
    assert [series["name"] for series in panel["series"]] == ["named"]
    assert len(json.dumps(panel)) < 80_000


@pytest.mark.parametrize(
    "draw",
    [
        lambda axis: axis.contourf(np.eye(3)),
        lambda axis: axis.pcolor(np.eye(3)),
        lambda axis: axis.pcolormesh(np.eye(3), shading="gouraud"),
        lambda axis: axis.imshow(np.ones((2, 2, 3))),
        lambda axis: axis.errorbar([1, 2], [1, np.nan], [0.1, 0.2]),
        lambda axis: axis.hist([1, 2, 2]),
        lambda axis: axis.stackplot([1, 2], [1, 2], [3, 4]),
        lambda axis: axis.fill_between([1, 2], [np.nan, np.nan]),
        lambda axis: axis.fill_betweenx([1, 2], 0, [1, 3]),
        lambda axis: axis.scatter([], []),
        lambda axis: axis.bar([], []),
        lambda axis: axis.bar(DAYS, BEDS),
        lambda axis: axis.boxplot([1, 2, 3]),
        lambda axis: axis.violinplot([1, 2, 4]),
        lambda axis: axis.twinx().step([1, 2], [3, 4]),
        lambda axis: (axis.plot([0.1, 0.9]), axis.set_yscale("logit")),
        lambda axis: sns.stripplot(x=[1, 2], y=["a", "b"], ax=axis),
    ],
)
def test_any_kind_of_drawing_gives_json(draw):
    panels = chart_values(drawn(draw)[0])
    assert json.loads(json.dumps(panels, allow_nan=False))[0]["box"][2] > 0.5


def test_small_text_and_a_wide_figure_are_both_found_illegible():
    assert smallest_text(drawn(curves)[0]) == 9.1
    assert smallest_text(drawn(lambda axis: axis.tick_params(labelsize=7))[0]) == 6.7
    assert smallest_text(drawn(lambda axis: axis.figure.set_figwidth(8))[0]) == 5.9
