"""What a step does to a set of cells: interface.py, and a file for each geometry."""
