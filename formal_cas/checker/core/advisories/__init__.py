"""Shows that a controller cannot give what the certificate leaves out of a cell.

labels.py leads. strips.py and views.py say what a controller may see of a cell, and leaves.py takes
those views down the certificate's tree. At each leaf observations.py encloses the inputs,
zonotope.py the scores, and float32.py their rounding. functions.py encloses each activation.
exclusions.py checks the cells that a solver decided.

A table or a quantised network has no tree. direct.py takes each view through ranges.py, and then
tables.py or quantised.py.
"""
