-- Existing wells keep their last control.
-- Those in history mode go on at their last simulated rate. Where the
-- deck gives them no pressure limit, it is the lowest (injectors:
-- highest) bottom-hole pressure that they flowed at on a report date.
WCONPROD
 'OLDP' OPEN LRAT 1* 1* 1* 120 1* 352.455 /
/

WCONINJE
 'OLDI' WATER OPEN RATE 250 1* 604.992 /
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

