-- Existing wells keep their last control.
DATES
 1 APR 2025 /
 1 JUL 2025 /
 1 OCT 2025 /
 1 JAN 2026 /
 1 APR 2026 /
 1 JUL 2026 /
 1 OCT 2026 /
 1 JAN 2027 /
 1 APR 2027 /
 1 JUL 2027 /
 1 OCT 2027 /
 1 JAN 2028 /
/

