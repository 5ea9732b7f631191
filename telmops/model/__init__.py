"""The structure: recorded OpenSees commands, and the responses that can be asked of it."""
