-- Infill wells, written by everest-spsa.
-- NEWP1 has every layer closed and is not drilled.

