"""The methods. Each sees only a `Problem`, and so works on every engine."""
