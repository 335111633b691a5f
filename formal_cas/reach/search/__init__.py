"""The search for real encounters, and their exact replay. Private."""
