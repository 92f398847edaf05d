"""The files that users type: YAML, polygons and decks."""

from datetime import datetime

import numpy as np
import pytest
import resfo
import yaml

from forward_models.errors import InputError
from forward_models.files import read_text
from forward_models.reservoir import deck
from forward_models.reservoir.polygon import read_polygon
from forward_models.reservoir.report_steps import report_times
from forward_models.reservoir.restart_file import read_arrays
from forward_models.schema import read_yaml
from tests.helpers import write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_yaml_reads_alike_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "a.yml"
    path.write_bytes(
        "# brønn \N{EN DASH} 1\r\nrate: 5e6\t\r\nname: NO\r\n".encode(encoding)
    )
    assert read_yaml(path) == {"rate": "5e6", "name": "NO"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_short_files_are_not_misread(tmp_path, capsys, encoding):
    for name in ("Ø", "BRØNN1", "Blåbær", "é", "°", "€", "Sm³/d ±5%", "“A”", ""):
        for text in (f"a: {name}", f"# coding: cp1252\nrigs: [{{name: {name}}}]\n"):
            (tmp_path / "a.yml").write_bytes(text.encode(encoding))
            assert read_text(tmp_path / "a.yml") == text
    assert not capsys.readouterr().err


@pytest.mark.parametrize("item", ["1,", "{a: 1},", "[],"])
def test_too_many_values_are_refused_before_the_slow_reader(
    tmp_path, monkeypatch, item
):
    monkeypatch.setattr("forward_models.schema.MAX_NODES", 100)
    fitting = "".join(f"k{n}: 1\n" for n in range(100))
    assert len(read_yaml(write(tmp_path / "a.yml", fitting))) == 100
    monkeypatch.delattr(yaml, "compose")
    with pytest.raises(InputError, match="more than 100 values"):
        read_yaml(write(tmp_path / "a.yml", f"wells: [{item * 101}]"))


def test_yaml_merges_shared_settings(tmp_path):
    path = write(tmp_path / "a.yml", "- &w {a: 1, b: 2}\n- {<<: *w, b: 3}")
    assert read_yaml(path)[1] == {"a": "1", "b": "3"}


BOMB = "a0: &a0 [x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "Use fewer aliases"),
        ("a: &a [*a]", "Use fewer aliases"),
        ("[" * 5000, "nested more than"),
        ("#" * 2_000_001, "larger than the limit of 2 MB"),
        ("a: 1\na: 2", "line 2: a is given twice"),
        ("a:\n\tb: 1", "line 2.*Use spaces"),
    ],
    ids=["bomb", "circle", "deep", "large", "twice", "tab"],
)
def test_yaml_limits(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_yaml(write(tmp_path / "a.yml", text))


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n10.5 0\n10.5 4\n",
        "# lease\n0\t0\t5\n10.5\t0\t5\n\n10.5\t4\t5\n0\t0\t5\n999 999 999\n",
        'Lease 7\n"X","Y"\n0,0\n10.5, 0\n10.5,4,\n',
        "sep=;\nx;y\n0;0\n10,5;0\n10,5;4\n;\n",
        "name,Northing,Easting\na,0,0\nb,0,10.5\nc,4,10.5\n",
        ",X_UTME,Y_UTMN,Z_TVDSS,POLY_ID\n0,0,0,9,1\n1,10.5,0,9,1\n2,10.5,4,9,1\n",
        "0,0 0,0\n10,5 0,0\n10,5 4,0\n",
    ],
)
def test_polygon_forms(tmp_path, text):
    area = read_polygon(write(tmp_path / "p.txt", text))
    assert (area.bounds, area.area) == ((0, 0, 10.5, 4), 21)


@pytest.mark.parametrize("x", ["455,000.5", "455.000,5", "455 000,5"])
def test_thousands_separators_that_leave_no_doubt(tmp_path, x):
    area = read_polygon(write(tmp_path / "p.txt", f"x;y\n{x};0\n0;0\n0;1\n"))
    assert area.bounds[2] == 455000.5


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("X,Y,Name", "{x},{y},Lease #{n}"),
        ("X,Y,Name", '{x},{y},"Lease #{n}, north" # a note; or two'),
        ("X,Y,Name", "{x},{y},#{n}"),
        ("X,Y,Name", "{x},{y},A;B|{n}"),
        ("X,Y,ID", "{x},{y},{n} # corner {x}, {y}"),
        ("Lease #;X;Y\n# from the map", "Block -- {n};{x};{y} -- corner {x}"),
        ("Name,X,Y", "Lease #{n},{x},{y}"),
        ("Name\tX\tY", "Lease #{n}\t{x}\t{y}\t# a note"),
        ("Name,X,Y", '"#{n}",{x},{y}'),
        ("X Y Name", "{x} {y} L#{n}"),
        ("X Y Name", "{x} {y} L{n} #{x}"),
    ],
)
def test_a_name_is_no_comment_and_a_comment_is_no_name(tmp_path, head, row):
    square = [(0, 0), (2, 0), (2, 2), (0, 2)]
    rows = [row.format(x=x + 5 * n, y=y, n=n) for n in (1, 2) for x, y in square]
    assert read_polygon(write(tmp_path / "p.csv", "\n".join([head, *rows]))).area == 8


def test_several_polygons_add_up(tmp_path):
    text = "0 0 0\n2 0 0\n2 2 0\n999.0 999.0 999.0\n5 5 0\n7 5 0\n7 7 0\n"
    assert read_polygon(write(tmp_path / "p.txt", text)).area == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n1 1\n", "three corners"),
        ("0 0\n1 1\n1 0\n0 1\n", "not a simple outline"),
        ("0 0\n1 x\n1 1\n", "line 2: expected x and y"),
        ("1O 0\n0 0\n1 0\n1 1\n", "line 1: expected x and y"),
        ("x,y\nn/a,0\n0,0\n1,0\n1,1\n", "line 2: expected x and y"),
        ("#REF!,6780000.5\n0,0\n1,0\n1,1\n", "line 1: expected x and y"),
        ("0;0\n1,500;0\n1;1\n", "line 2: 1,500 can be read in two ways"),
        ("0;0\n1.700;0\n1;1,5\n", "line 2: 1.700 can be read in two ways"),
        ("Name,X,Y\n#1,0,0\n#1,1,0\n#1,1,1\n", "line 2: # may begin a name"),
        pytest.param("1 1\n" * 100_001, "may have 100000 lines", id="long"),
        pytest.param("1" * 200_000, "of 10000 characters", id="wide"),
        ("0,5,0,5\n1,5,0,5\n1,5,1,5\n", "line 1: 4 columns"),
    ],
)
def test_polygon_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_polygon(write(tmp_path / "p.txt", text))


def test_a_deck_is_followed_through_paths_includes_skip_and_end(tmp_path):
    write(
        tmp_path / "inc" / "a.sch",
        "TSTEP\n 2*1.5 /\nINCLUDE\n inc/b.sch /\nENDINC\nTSTEP\n 9 /",
    )
    write(
        tmp_path / "inc" / "b.sch",
        "dates -- note\n 1 'JLY' 2020 '06:00:00' / it's on\n/\n",
    )
    main = write(
        tmp_path / "A.DATA",
        "RUNSPEC\nTITLE\nGAS\nOIL\nSTART\n 1 'JAN' 2020/\nPATHS\n 'I' 'inc' /\n/\n"
        "SUMMARY\nTIME\nSCHEDULE ====\nACTIONX\n A /\n TIME > 9 /\n/\nENDACTIO\n"
        "SKIP\nTSTEP\n 5 /\nENDSKIP\n"
        "INCLUDE\n-- which\n '$I\\a.sch' /\nEND\nINCLUDE\n 'absent' /\n",
    )
    assert deck.runspec_keywords(main) == {"RUNSPEC", "OIL", "START", "PATHS"}
    assert report_times(list(deck.scan(main))) == [
        datetime(2020, 1, 1),
        datetime(2020, 1, 2, 12),
        datetime(2020, 1, 4),
        datetime(2020, 7, 1, 6),
    ]


@pytest.mark.parametrize(
    ("last", "depth", "message"),
    [
        ("INCLUDE\n '0' /", 3, "includes itself"),
        ("", 25, "may nest 20 deep"),
        ("INCLUDE\n 'x' /", 1, "x: no such file"),
        ("SKIP\nOIL\n", 1, "SKIP has no ENDSKIP"),
        ("INCLUDE\n 'x'", 1, "line 1: INCLUDE is not closed"),
    ],
)
def test_include_faults(tmp_path, last, depth, message):
    for n in range(depth):
        write(tmp_path / str(n), f"INCLUDE\n '{n + 1}' /\n")
    write(tmp_path / str(depth), last)
    with pytest.raises(InputError, match=message):
        list(deck.scan(tmp_path / "0"))


def test_a_deck_file_beyond_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "A.DATA").open("wb") as stream:
        stream.truncate(deck.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than 2 GB"):
        list(deck.scan(path))


def test_the_last_byte_of_a_name_in_utf_8_is_not_taken_for_padding(tmp_path):
    name = "BLÅ".encode()  # in Latin-1, its last byte is a line break
    resfo.write(tmp_path / "A.INIT", [("ZWEL    ", np.array([name.ljust(8)]))])
    (word,) = read_arrays(tmp_path / "A.INIT").words("ZWEL")
    assert word.encode("latin-1") == name
