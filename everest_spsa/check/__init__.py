"""`everest-spsa check` and the lint hook, with one module a subject."""
