"""Readers of what describes a reservoir: decks, grids, summaries and polygons."""
