from datetime import date, datetime, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from forward_models.reservoir.deck import scan
from forward_models.reservoir.report_steps import report_times, split
from tests.helpers import write

HEAD = "RUNSPEC\nSTART\n 1 JAN 2020 /\nSCHEDULE\n"
SCHEDULE = """-- first
DATES
 1 FEB 2020 /
 1 MAR 2020 /
/
WELOPEN
 P SHUT /
/
TSTEP
 2*10 0.5 /
TIME
 100 /
"""


def times(folder, text):
    return report_times(list(scan(write(folder / "PART.DATA", text))))


def test_a_cut_comes_after_the_keywords_of_its_date(tmp_path):
    pieces = list(scan(write(tmp_path / "A.DATA", HEAD + SCHEDULE)))
    before, after = split(pieces, [date(2020, 3, 1)])
    assert before.endswith("WELOPEN\n P SHUT /\n/\n")
    assert after.startswith("TSTEP")


def test_a_cut_at_or_beyond_the_end_leaves_an_empty_part(tmp_path):
    pieces = list(scan(write(tmp_path / "A.DATA", HEAD + SCHEDULE)))
    assert split(pieces, [date(2020, 4, 10), date(2030, 1, 1)])[1:] == ["", ""]


@settings(max_examples=40)
@given(st.sets(st.integers(0, 99), max_size=4))
def test_each_part_ends_on_its_date_and_no_step_is_lost(tmp_path_factory, days):
    folder = tmp_path_factory.mktemp("cut")
    moments = [datetime(2020, 1, 1) + timedelta(day) for day in sorted(days)]
    parts = split(list(scan(write(folder / "A.DATA", HEAD + SCHEDULE))), moments)
    for count, moment in enumerate(moments, 1):
        assert times(folder, "".join(parts[:count]))[-1] == moment
    expected = sorted({*times(folder, HEAD + SCHEDULE), *moments})
    assert times(folder, "".join(parts)) == expected
