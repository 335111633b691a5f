"""The closed loop that a spec describes: its advisories, domain, clock and pilot."""
