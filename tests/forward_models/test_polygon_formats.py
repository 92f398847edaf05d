import pytest
import shapely

from forward_models.errors import InputError
from forward_models.reservoir.polygon import read_polygon
from tests.helpers import write

BLOCKS = [[(0, 0), (10, 0), (10, 20), (0, 20)], [(30, 0), (40, 0), (40, 20), (30, 20)]]


def rows(form, between="", closed=False):
    blocks = [block + block[:closed] for block in BLOCKS]
    texts = (
        "".join(form.format(x=x, y=y, n=n, k=k) + "\n" for k, (x, y) in enumerate(b))
        for n, b in enumerate(blocks)
    )
    return "".join(text + between for text in texts)


ZMAP = """! Exported
@LEASE , DATA, 80, 1
X (EASTING) , 1, 1, 1, 1, 20,, 1.0E+30,,, 4, 0
Y (NORTHING) , 2, 2, 1, 21, 40,, 1.0E+30,,, 4, 0
SEG I.D. , 3, 35, 1, 41, 50,, 1.0E+30,,, 0, 0
@
"""
FORMATS = {
    "ID": "X,Y,Z,ID\n" + rows("{x},{y},5,{n}"),
    "xtgeo": "X_UTME,Y_UTMN,Z_TVDSS,POLY_ID\n" + rows("{x},{y},5,{n}"),
    "names first": "Name;Easting;Northing\n" + rows("Block {n};{x};{y}"),
    "corner and polygon numbers": "id,x,y,part\n" + rows("{n}{k},{x},{y},{n}"),
    "closed, with no separator": rows("{x} {y}", closed=True),
    "Irap": rows("{x}.0 {y}.0 5.0", "999.000 999.000 999.000\n"),
    "ZMAP": ZMAP + rows("  {x}.0000  {y}.0000  {n}"),
    "ZMAP with null rows": ZMAP + rows("{x} {y} 1", "1.0E+30 1.0E+30 1\n"),
    "RMS attributes": "Discrete POLY_ID\n" + rows("{x} {y} 5 {n}"),
    "Petrel": "VERSION 1\nBEGIN HEADER\nX\nY\nZ\nINT,Poly\nEND HEADER\n"
    + rows("{x} {y} 5 {n}"),
    "CPS-3": "->1\n" + rows("{x} {y} 5", "->2\n"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_two_blocks_are_read_as_two(tmp_path, name):
    area = read_polygon(write(tmp_path / "lease", FORMATS[name]))
    assert area.equals(shapely.union_all([shapely.Polygon(b) for b in BLOCKS]))


def test_a_column_that_may_tell_polygons_apart_is_not_ignored(tmp_path):
    path = write(tmp_path / "lease.csv", "X,Y,Omrade\n" + rows("{x},{y},{n}"))
    with pytest.raises(InputError, match="column Omrade may tell polygons apart"):
        read_polygon(path)
