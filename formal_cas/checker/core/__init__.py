"""The obligations of a safe verdict, from docs/specification/certificate.md. Read in this order:

1. certificate.py: what a certificate holds, once it has been read.
2. coverage.py: the systems that these obligations are about. Any other is refused.
3. safe.py: the induction, with one method for each obligation. It works on sets.py and pilot.py.
4. geometries/: the starts, the step and the close cells of each geometry.
5. advisories/: why a controller cannot give what the certificate leaves out of a cell.
6. figures.py and scope.py: the further figures, and whether the property ever applies.
7. cells/: exact intervals, sets of cells and grids.
8. tasks.py: how threads share the checks.

Compiled kernels do not check their indices. A comment that begins "Bounds:" says why no
certificate can take a kernel outside its arrays.
"""
