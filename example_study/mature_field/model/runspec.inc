-- From MATURE.DATA
-- A synthetic stand-in, written by benchmarks/field_decks.py.
TITLE
Stand-in for a mature waterflood
DIMENS
 85 40 8 /
OIL
WATER
GAS
FIELD
START
 1 JAN 1993 /
TABDIMS
 /
EQLDIMS
 /
FAULTDIM
 10 /
