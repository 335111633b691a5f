"""How the prover steps, grids, simulates and draws each geometry. Private."""
