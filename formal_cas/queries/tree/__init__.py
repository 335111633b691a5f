"""A tree of boxes over a network's inputs, from which cells get their advisories."""
