-- Infill wells, written by everest-spsa.
-- Action on 'WETP': shut from the first day.

WELSPECS
 'NEWP1' 'G' 4 5 2002.5 OIL /
/

COMPDAT
 'NEWP1' 4 5 1 1 OPEN 2* 0.2 1* 0 /
 'NEWP1' 4 5 2 2 OPEN 2* 0.2 1* 0 /
 'NEWP1' 4 5 3 3 OPEN 2* 0.2 1* 0 /
/

WPIMULT
 'NEWP1' 1 4 5 1 /
 'NEWP1' 1 4 5 2 /
 'NEWP1' 1 4 5 3 /
/

WCONPROD
 'NEWP1' OPEN LRAT 1* 1* 1* 120 1* 185 /
/

-- The forecast follows, with the later dates in it.
-- Existing wells keep their last control.
-- Those in history mode go on at their last simulated rate. Where the
-- deck gives them no pressure limit, it is the lowest (injectors:
-- highest) bottom-hole pressure that they flowed at on a report date.
WCONPROD
 'OLDP' OPEN LRAT 1* 1* 1* 120 1* 174.178 /
 'WETP' OPEN LRAT 1* 1* 1* 120 1* 195.02 /
/

WCONINJE
 'OLDI' WATER OPEN RATE 255 1* 241.258 /
/
-- Existing wells, changed by everest-spsa.
WELOPEN
 'WETP' SHUT /
/

DATES
 1 APR 2021 /
 1 JUL 2021 /
 1 OCT 2021 /
 1 JAN 2022 /
 1 APR 2022 /
 1 JUL 2022 /
 1 OCT 2022 /
 1 JAN 2023 /
/



-- The deck's own copy of the forecast is not read.
END
