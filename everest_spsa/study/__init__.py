"""A study on disk: its config, its files and where they came from."""
