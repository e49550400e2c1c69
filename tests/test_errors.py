import numpy as np
import pytest

from covlib.errors import InputError, check_names, check_number


@pytest.mark.parametrize("value", [1, 0.5, np.float32(0.5), np.int64(1), np.array(0.5), np.True_])
def test_a_number_is_taken_in_any_of_its_forms(value):
    assert check_number("The share", value, above=0, at_most=1) is None


@pytest.mark.parametrize(
    ("value", "limits", "message"),
    [
        (0, {"above": 0, "at_most": 1}, "a finite number, above 0 and at most 1, not 0."),
        (np.float64(1), {"below": 1}, "a finite number, below 1, not 1.0."),
        (
            -1,
            {"at_least": 0, "why": "It counts."},
            "a finite number, at least 0, not -1. It counts.",
        ),
        (np.inf, {}, "a finite number, not inf."),
        (np.nan, {}, "a finite number, not nan."),
        ("7", {}, "a finite number, not '7'."),
        (7.5, {"whole": True}, "a whole number, not 7.5."),
    ],
)
def test_a_wrong_number_is_refused_with_its_limits(value, limits, message):
    with pytest.raises(InputError) as refusal:
        check_number("It", value, **limits)
    assert str(refusal.value) == f"It must be {message}"


def test_the_first_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(InputError, match=r"Unknown series 'wards'\. Did you mean 'ward'\?"):
        check_names("series", ["icu", "wards", "other"], ["ward", "icu"])
