-- From BLOCKS.DATA
-- A synthetic model, written by benchmarks/small_fields.py.
TITLE
Two fault blocks
DIMENS
 12 7 2 /
OIL
WATER
METRIC
START
 1 JAN 2022 /
TABDIMS
 /
EQLDIMS
 /
