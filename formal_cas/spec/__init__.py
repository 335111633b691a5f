"""Spec files. Private."""
