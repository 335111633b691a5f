"""The page and the picture of a robustness table."""
