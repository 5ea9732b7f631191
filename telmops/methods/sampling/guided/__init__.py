"""Guided sampling: a cheap fitted model chooses the few motions that the true one runs."""
