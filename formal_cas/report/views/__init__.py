"""The ways of looking at a system: from above, or from the side. A geometry names its view."""
