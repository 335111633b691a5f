"""The prover's code for aircraft that turn."""
