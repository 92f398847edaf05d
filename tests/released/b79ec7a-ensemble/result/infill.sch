-- Infill wells, written by everest-spsa.

WELSPECS
 'NEWP1' 'G' 7 3 2002.5 OIL /
/

COMPDAT
 'NEWP1' 7 3 1 1 OPEN 2* 0.2 1* 0 /
/

WPIMULT
 'NEWP1' 1 7 3 1 /
/

WCONPROD
 'NEWP1' OPEN LRAT 1* 1* 1* 120 1* 352 /
/

