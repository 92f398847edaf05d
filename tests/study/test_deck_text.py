"""A deck that is written out again means to OPM what the user's deck means."""

import os
from datetime import timedelta

import pytest
from opm.io.parser import Parser

from everest_spsa.study.deck_text import Flattener
from forward_models.reservoir.deck import scan
from forward_models.reservoir.report_steps import report_times
from tests.helpers import write

HEAD = "RUNSPEC\nOIL\nSTART\n 1 JAN 2020 /\n"
WELL = "WELSPECS\n {} G 1 1 1* OIL /\n/\nTSTEP\n 1 /\n"


def flattened(deck, folder, copies=None):
    flattener = Flattener(folder / "include", "include", copies)
    return "".join(map(flattener.text, scan(deck)))


@pytest.mark.parametrize(
    ("runspec", "schedule"),
    [
        ("", "skip\ntstep\n 5 /\nendskip\ntstep\n 1 /\nend\nTSTEP\n 7 /\n"),
        ("", "TSTEP\nSKIP100 -- old\n 5 /\n\tEndSkip--\n 2 /\n"),
        ("", "SKIP300\nTSTEP\n 5 /\nENDSKIP\nSKIPREST\nTSTEP\n 1 /\n"),
        ("", "TSTEP\n 1 /\nSKIP\nTSTEP\n 5 /\n"),
        (
            "",
            "TSTEP--note\r\n\t1,2 / END it's 3 /\r\nEND of it -- a / b\r\nTSTEP\n 4 /",
        ),
        *(
            ("", WELL.format(name))
            for name in ("END", "END-1", "SKIP-2", "time", "GRID")
        ),
        ("", WELL.format("'A--/B'")),
        ("TITLE\nEND of the field\n", "TSTEP\n 1 /\n"),
        ("TITLE\n\nWATER\n", "TSTEP\n 1 /\n"),
        ("PATHS\n 'A' 'a' /\n 'A' 'b' /\n/\n", "include\n '$A/steps' /\nTSTEP\n 1 /\n"),
    ],
)
def test_the_scanner_reads_as_opm_does(tmp_path, runspec, schedule):
    write(tmp_path / "a" / "steps", "TSTEP\n 2 /\nendinc\nTSTEP\n 3 /\n")
    write(tmp_path / "b" / "steps", "TSTEP\n 4 /\n")
    deck = write(tmp_path / "A.DATA", f"{HEAD}{runspec}SCHEDULE\n{schedule}")
    parsed = Parser().parse(str(deck))
    steps = [k[0][0].get_raw_data_list() for k in parsed if k.name == "TSTEP"]
    times = report_times(list(scan(deck)))
    assert times[-1] - times[0] == timedelta(sum(map(sum, steps)))
    # What we add after the user's text must be read too.
    copy = Parser().parse_string(f"{flattened(deck, tmp_path)}SAVE\n")
    assert list(map(str, copy))[:-1] == list(map(str, parsed))


def test_python_in_a_deck_holds_no_keywords(tmp_path):
    deck = write(tmp_path / "A.DATA", "PYINPUT\nimport os\nend = 1\nPYEND\nOIL\n")
    assert [piece.name for piece in scan(deck) if piece.name] == ["OIL"]


def test_a_files_name_stays_in_its_comment(tmp_path):
    deck = write(tmp_path / "A\nEND\n.DATA", "OIL\n")
    assert flattened(deck, tmp_path) == "-- From A?END?.DATA\nOIL\n"


@pytest.fixture
def deck(tmp_path):
    write(tmp_path / "grid.bin", "original")
    return write(tmp_path / "A.DATA", "GRID\nIMPORT\n 'grid.bin' /\n")


def test_writing_to_a_copy_leaves_the_users_file(tmp_path, deck):
    (copy := tmp_path / "out" / "include" / "1_grid.bin").parent.mkdir(parents=True)
    copy.hardlink_to(tmp_path / "grid.bin")
    flattened(deck, tmp_path / "out")
    copy.write_text("changed!")
    assert (tmp_path / "grid.bin").read_text() == "original"


def test_decks_in_one_folder_copy_a_file_again_only_if_it_changed(tmp_path, deck):
    copy = tmp_path / "out" / "include" / "1_grid.bin"
    flattened(deck, tmp_path / "out")
    with copy.open() as first:
        flattened(deck, tmp_path / "out")
        assert os.fstat(first.fileno()).st_nlink == 1
    write(tmp_path / "grid.bin", "another")
    flattened(deck, tmp_path / "out")
    assert copy.read_text() == "another"


def test_realizations_share_our_copy_and_not_the_users_file(tmp_path, deck):
    copies = {}
    for name in "ab":
        flattened(deck, tmp_path / name, copies)
    first, second = tmp_path.glob("?/include/*")
    assert first.samefile(second)
    assert not first.samefile(tmp_path / "grid.bin")
