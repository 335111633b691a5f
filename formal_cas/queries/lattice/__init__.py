"""Labels cells for tables and quantised networks, which round their inputs to a lattice."""
