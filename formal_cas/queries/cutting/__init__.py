"""Decides a case of any size: bounds cut its box into pieces, and solvers take what they leave."""
