"""Exact intervals, sets of cells, and grids."""
