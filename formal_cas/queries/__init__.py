"""Which advisories a network can give in a box. Private."""
