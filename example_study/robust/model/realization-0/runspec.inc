-- From FLOOD.DATA
-- A synthetic stand-in, written by benchmarks/field_decks.py.
TITLE
A waterflood in uncertain geology
DIMENS
 13 11 3 /
OIL
WATER
GAS
FIELD
START
 1 JAN 2017 /
TABDIMS
 /
EQLDIMS
 /
FAULTDIM
 10 /
