"""Writes a plan into the forecast, as a difference from the wells' timeline."""
