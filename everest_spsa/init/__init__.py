"""`everest-spsa init`: from the user's deck to a study."""
