"""Reachable sets, the transition graph, refinement and the search for encounters. Private."""
