"""The studies of Li et al. (2022), for docs/benchmarks/paper.md."""
