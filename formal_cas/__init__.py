"""Closed-loop safety proofs for neural-network collision avoidance systems."""
