"""VerticalCAS. Private."""
