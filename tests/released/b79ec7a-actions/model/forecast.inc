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

