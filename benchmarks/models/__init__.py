"""The reservoirs that the benchmarks search, and the simulators that value them."""
