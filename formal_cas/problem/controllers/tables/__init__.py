"""Controllers that look their scores up in a grid, and the readers of their files."""
