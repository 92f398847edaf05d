"""What the coarse model costs, and what it saves."""
