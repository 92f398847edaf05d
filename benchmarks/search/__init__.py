"""The default search against its peers, for docs/benchmarks/search.md."""
