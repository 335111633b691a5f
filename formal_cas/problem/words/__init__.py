"""The claim, in sentences."""
