"""The network type, its readers and its writer. Private."""
