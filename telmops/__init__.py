"""telmops."""
