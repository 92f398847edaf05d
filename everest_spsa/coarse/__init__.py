"""The coarse model: a cheap copy of the deck, on which the search screens plans."""
