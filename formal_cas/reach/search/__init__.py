"""Flies concrete encounters in floating point, and searches among them for the closest. Private."""
