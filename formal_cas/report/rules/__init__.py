"""The report of a folder of rules."""
