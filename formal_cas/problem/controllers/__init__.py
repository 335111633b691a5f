"""What gives each advisory its score, and the readers of its files."""
