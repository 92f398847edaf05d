"""The search that chooses each simulation's realization as well as its plan."""
