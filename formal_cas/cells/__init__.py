"""Grids, and sets of their cells. Private.

A grid has three axes, called plane, row and column. A *line* is one row of one plane, and a *run*
is a stretch of neighbouring cells in a line. Edges are whole numbers of a tiny unit, the *tick*.
"""
