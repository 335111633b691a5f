"""Pictures of a proof's sets of cells, its grids and its bounds."""
