"""Score tables, and the networks that are trained on them. Private."""
