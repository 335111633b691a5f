"""Arguments, progress and exit codes. Private."""
