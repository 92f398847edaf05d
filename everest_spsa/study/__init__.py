"""From a deck to a study, and whether a study is sound."""
