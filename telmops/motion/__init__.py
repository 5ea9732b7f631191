"""Ground motion."""
