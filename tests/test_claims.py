import datetime

import pandas as pd
import pytest

from covlib.publishing.claims import Claim, Finding, published_claims, score, verdict
from covlib.publishing.tables import write_csv

TEN = Claim("A number", "A paper", 10, "Rounding", tolerance=1)
APRIL = Claim("A day", "A paper", datetime.date(2020, 4, 10), "Weekends", tolerance=2)


@pytest.mark.parametrize(
    ("claim", "finding", "expected"),
    [
        (TEN, Finding(11), "reproduced"),
        (TEN, Finding(10, [9.5], [10.5]), "reproduced"),
        (TEN, Finding(11.01), "not reproduced"),
        (TEN, Finding(float("nan")), "not reproduced"),
        (TEN, Finding(10, other_choices=[3]), "conditional"),
        (TEN, Finding(3, other_choices=[10]), "conditional"),
        (TEN, Finding(10, other_choices=[3], other_fits=[30]), "not identified"),
        (APRIL, Finding(pd.Timestamp("2020-04-08")), "reproduced"),
        (APRIL, Finding(pd.Timestamp("2020-04-13")), "not reproduced"),
        (APRIL, Finding(pd.NaT), "not reproduced"),
        (Claim("", "", 10, "", rule="at least"), Finding(50), "reproduced"),
        (Claim("", "", 10, "", rule="at most"), Finding(50), "not reproduced"),
        (Claim("", "", 10, "Private", testable=False), Finding(10), "not testable"),
    ],
)
def test_verdicts_follow_the_rules(claim, finding, expected):
    assert verdict(claim, finding) == expected


def test_nothing_is_scored_on_simulated_data():
    perfect = {name: claim.published for name, claim in published_claims("secird").items()}
    assert set(score("secird", perfect, simulated=False)["verdict"]) == {"reproduced"}
    scored = score("secird", perfect, simulated=True)
    assert (set(scored["verdict"]), set(scored["ours"])) == ({"not scored"}, {""})


def test_a_claim_cannot_be_left_out():
    with pytest.raises(KeyError, match="deaths_italy"):
        score("secird", {}, simulated=False)


def test_text_is_never_a_formula_in_a_table(tmp_path):
    write_csv(pd.DataFrame({"name": ["=1+1", "@a", "-1+2", "-0.5", "plain"]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split() == [
        "name",
        "'=1+1",
        "'@a",
        "'-1+2",
        "-0.5",
        "plain",
    ]
