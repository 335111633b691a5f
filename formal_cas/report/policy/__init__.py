"""Pictures of which advisory a controller gives where."""
