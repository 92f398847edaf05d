-- From RIM.DATA
-- A synthetic model, written by benchmarks/small_fields.py.
TITLE
A thin oil rim
DIMENS
 12 9 5 /
OIL
WATER
METRIC
START
 1 JAN 2022 /
TABDIMS
 /
EQLDIMS
 /
