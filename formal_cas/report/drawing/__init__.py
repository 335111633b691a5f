"""What all pictures share: their look, and how cells become pixels."""
