"""A query for the MILP solver and Z3, and the evidence for their answers."""
