"""The closed-loop systems and their pilot. Private."""
