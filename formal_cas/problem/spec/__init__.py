"""Reads and writes spec files."""
