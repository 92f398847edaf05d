"""The ropt backend through which Everest runs the searches."""
