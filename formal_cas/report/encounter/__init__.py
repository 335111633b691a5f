"""One encounter: its tracks, its pictures, and the player on the page."""
