"""The Plan: which wells are drilled, of what type, where, when and at what rate."""
