"""Plots and the HTML report. Private."""
