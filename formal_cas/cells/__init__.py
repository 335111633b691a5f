"""Grids, and sets of their cells. Private."""
