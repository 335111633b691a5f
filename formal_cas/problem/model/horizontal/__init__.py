"""The horizontal geometry, in which the ownship turns."""
