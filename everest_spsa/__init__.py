"""Infill well placement for Everest, by SPSA with blocking."""
