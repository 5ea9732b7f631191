"""Drawing, from arrays and frames."""
