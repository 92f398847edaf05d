"""The search algorithms: ask/tell on NumPy arrays, minimizing."""
