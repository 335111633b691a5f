"""Reads a result folder, so that it can be drawn."""
