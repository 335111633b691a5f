"""The prover's code for aircraft that climb and descend."""
