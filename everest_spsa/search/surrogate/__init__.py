"""The Gaussian process of the default search, and its acquisition function."""
