-- Existing wells keep their last control.
DATES
 1 MAY 2026 /
 1 SEP 2026 /
 1 JAN 2027 /
 1 MAY 2027 /
 1 SEP 2027 /
 1 JAN 2028 /
 1 MAY 2028 /
 1 SEP 2028 /
 1 JAN 2029 /
 1 MAY 2029 /
 1 SEP 2029 /
 1 JAN 2030 /
/

