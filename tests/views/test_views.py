"""Figures and explorers."""

import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from covlib.views import Explorer, Slider, style
from covlib.views.raster import to_png

DAYS = pd.date_range("2020-03-01", periods=60)


@style.applied()
def test_the_quick_png_has_the_pixels_of_savefig():
    def drawn():
        figure, axes = style.small_multiples("abc", columns=2, height=0.9)
        for power, axis in enumerate(axes.values(), 1):
            axis.plot(DAYS, np.arange(1.0, 61) ** (2 * power), label="a line")
        axes["a"].set(yscale="log", ylabel="Persons")
        figure.colorbar(plt.cm.ScalarMappable(), ax=axes["c"])
        style.legend_above(figure)
        plt.close(figure)
        return figure

    drawn().savefig(slow := io.BytesIO(), format="png", dpi=150)
    quick = io.BytesIO(to_png(drawn()))
    assert np.array_equal(*(Image.open(file).convert("RGB") for file in (quick, slow)))


_PLOTS = """
import io, matplotlib.pyplot as plt, covlib

def pixels(figure):
    figure.savefig(file := io.BytesIO(), format="raw", dpi=100)
    return file.getvalue()

plt.switch_backend("agg")
plt.rcParams["lines.linewidth"] = 5
users = dict(plt.rcParams)
counts = covlib.load_bulletin("Umbria", data="sample")[["home", "ward", "icu", "dead"]][:90]
fit = covlib.fit_secird(counts, covlib.paper_area("Umbria"))
results = [fit, covlib.read_counts(counts), covlib.estimate_rt(counts), covlib.forecast(counts)]
outside = [pixels(result.plot()) for result in results]
from covlib.views import Explorer, Slider, style
sliders = Explorer(lambda size: counts * size, [Slider("size", "Size", 0, 1, 1, 1)], str, counts)
for figure in (sliders.still(), style.chart("A title")[0], style.small_multiples("ab")[0]):
    assert figure.get_constrained_layout()
assert dict(plt.rcParams) == users

from covlib.publishing import Chapter
Chapter("primer", "invented")
assert plt.rcParams["lines.linewidth"] != 5
assert [pixels(result.plot()) for result in results] == outside
"""


@pytest.mark.slow
def test_a_plot_has_a_chapters_look_and_leaves_the_users_settings_alone():
    subprocess.run([sys.executable, "-c", _PLOTS], check=True)


@pytest.mark.parametrize("first", [0, 7, 56])
def test_a_fan_keeps_its_own_rows_and_its_gaps(first):
    def fan(day):
        middle = pd.Series([1, np.nan, 3], pd.date_range(DAYS[int(day)], periods=3, freq="7D"))
        return pd.DataFrame({"Beds 90% high": middle + 1, "Beds": middle, "Beds 90% low": 0})

    observed = pd.DataFrame({"Beds": np.arange(60.0)}, DAYS)
    slider = Slider("day", "Made on", 0, 56, 7, 0)
    explorer = Explorer(fan, [slider], "Day {day:g}".format, observed=observed, bands=["90%"])
    case = explorer.description()["python"][first // 7]
    rows = [row for row in (first, first + 7, first + 14) if row < 60]
    assert (case["rows"], case["sentence"]) == (rows, f"Day {first}")
    assert case["curves"] == [[1, None, 3][: len(rows)]]
    assert case["bands"] == [[[[0] * len(rows), [2, None, 4][: len(rows)]]]]
