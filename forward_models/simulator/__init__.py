"""infill_flow: runs a deck with OPM Flow."""
