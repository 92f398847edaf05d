from datetime import date

import pytest

from forward_models.schema import parse_date


@pytest.mark.parametrize(
    "text",
    [
        *("2030-06-13", "2030/6/13", "20300613", "2030-06-13 00:00:00"),
        *("13.06.2030", "13/6/2030", "06/13/2030", "13-06-2030"),
        *("13 JUN 2030", "13 'JUN' 2030", "13-Jun-2030", "June 13, 2030"),
    ],
)
def test_a_date_that_can_mean_one_day_only_is_taken(text):
    assert parse_date(text) == date(2030, 6, 13)


def test_a_decks_own_forms_and_equal_day_and_month():
    assert parse_date("1 JLY 2030") == date(2030, 7, 1)
    assert parse_date("05.05.2030") == date(2030, 5, 5)


def test_a_date_with_two_readings_is_refused_with_both():
    with pytest.raises(ValueError, match="2030-01-02 or 2030-02-01"):
        parse_date("01.02.2030")


@pytest.mark.parametrize(
    "text", ["2030-13-06", "13.06.30", "31 FEB 2030", "2030", "", "2030-06-13 12:00"]
)
def test_what_is_no_day_is_refused(text):
    with pytest.raises(ValueError, match="YYYY-MM-DD"):
        parse_date(text)
