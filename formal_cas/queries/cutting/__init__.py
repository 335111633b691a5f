"""Decides whether a rule can be broken in a box of any size: a *case*, in `problem.rules`.

Bounds cut the box into pieces and exclude most of them. The solvers take the rest.
"""
