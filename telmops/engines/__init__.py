"""Engines turn ground acceleration into response histories and their derivatives. They know no probability."""
