"""Wells that are not vertical: their shapes, connections and drilling rules."""
