"""Rewrites the two summaries of FluSight that the `winter` chapter shows.

    python benchmarks/flusight_tables.py FOLDER

The folder holds the hub's versions of the counts and its scores, which are not among the book's
data. Run this after any change to the forecast: a test fails while the tables are out of date.
"""

import runpy
import sys
from pathlib import Path

import pandas as pd

from covlib.files import PROJECT

WEEK = pd.Timedelta(weeks=1)
SMALLEST_WEEK = 20  # admissions; under that, one late patient is a large revision
SOURCE = """\
# Computed by benchmarks/flusight_tables.py from the CDC's weekly influenza admissions in 52 areas
# and the forecasts of https://github.com/cdcepi/FluSight-forecast-hub (MIT licence), commit
# 92469693f9114523f877d69edd5b9d084e7218ad and its history.
"""
MEANINGS = {
    "flusight_summary": """\
# covlib, flusion (the team UMass-flusion) and baseline: mean WIS over the hub ensemble's, one to
# four weeks ahead, from the counts as they stood each week. coverage_90 is covlib's.
""",
    "flusight_revisions": f"""\
# The first report of a week as a share of its final value, where that is {SMALLEST_WEEK} or more.
# false_falls: of the weeks that finally rose, the share whose first report showed a fall.
""",
}


def score_summary(rows):
    """By period and winter, each forecaster's score against the ensemble."""
    day = rows["origin_date"].dt
    onset = (day.month == 12) | ((day.month == 11) & (day.day >= 15))
    rows = rows.assign(held=rows["observed"].between(rows["low"], rows["high"]))
    periods = {"whole winter": rows, "mid-November to New Year": rows[onset]}
    summary = {}
    for period, part in periods.items():
        for winter, its in part.groupby("season"):
            matched = its.dropna(subset="flusion")  # the team may have missed a round
            summary[period, winter] = {
                "covlib": its["wis"].sum() / its["ensemble"].sum(),
                "flusion": matched["flusion"].sum() / matched["ensemble"].sum(),
                "baseline": its["baseline"].sum() / its["ensemble"].sum(),
                "coverage_90": its["held"].mean(),
                "forecasts": len(its),
            }
    return pd.DataFrame(summary).T.rename_axis(["period", "winter"]).reset_index()


def revision_summary(versions, rows):
    """By winter, how the newest week of each version compares with its final value."""
    ends = rows["origin_date"] + rows["horizon"] * WEEK
    final = rows.groupby([ends.rename("date"), "location"])["observed"].first().unstack()
    seasons = rows.groupby("origin_date")["season"].first()
    weeks = []
    for as_of in sorted(versions["as_of"].unique()):
        known = versions[versions["as_of"] <= as_of].sort_values("as_of")
        newest = known["date"].max()
        if newest in seasons.index and {newest, newest - WEEK} <= set(final.index):
            then = known.groupby(["date", "location"])["admissions"].last()
            columns = {
                "first": then[newest],
                "first_before": then[newest - WEEK],
                "final": final.loc[newest],
                "final_before": final.loc[newest - WEEK],
            }
            weeks.append(pd.DataFrame(columns).assign(winter=seasons[newest]))
    weeks = pd.concat(weeks, ignore_index=True).dropna().query("final >= @SMALLEST_WEEK")
    shares = (weeks["first"] / weeks["final"]).groupby(weeks["winter"])
    rose = weeks.query("final > final_before")
    summary = {
        "median_share": shares.median(),
        "lowest_tenth": shares.quantile(0.1),
        "false_falls": (rose["first"] < rose["first_before"]).groupby(rose["winter"]).mean(),
        "weeks": shares.size(),
    }
    return pd.DataFrame(summary).reset_index()


def tables(folder):
    """Both tables, by their names in data/published."""
    rows = runpy.run_path(str(Path(__file__).with_name("_flusight.py")))["real_time_rows"](folder)
    versions = pd.read_csv(Path(folder, "flusight_versions.csv"), parse_dates=["as_of", "date"])
    return {
        "flusight_summary": score_summary(rows),
        "flusight_revisions": revision_summary(versions, rows),
    }


if __name__ == "__main__" and len(sys.argv) == 1:
    print(__doc__)
elif __name__ == "__main__":
    for name, table in tables(sys.argv[1]).items():
        text = table.to_csv(index=False, float_format="%.4g", lineterminator="\n")
        path = PROJECT / "data" / "published" / f"{name}.csv"
        path.write_text(SOURCE + MEANINGS[name] + text, encoding="utf-8", newline="\n")
        print(table, f"Wrote {path}", sep="\n")
