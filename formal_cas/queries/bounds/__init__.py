"""Rigorous bounds on a network's scores over a box of inputs."""
