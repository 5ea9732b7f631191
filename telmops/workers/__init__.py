"""The supervised processes in which OpenSees runs."""
