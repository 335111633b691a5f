"""HorizontalCAS. Private."""
