"""Shows that a controller cannot give what the certificate leaves out of a cell.

labels.py leads. views.py says what a network may see of a cell, and leaves.py takes those views
down the certificate's tree. At each leaf zonotope.py bounds the scores, and float32.py their
rounding. exclusions.py checks the cells that a solver decided.
"""
