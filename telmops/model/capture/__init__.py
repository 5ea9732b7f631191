"""From a user's script to a proven list of commands. `run.record` is the way in."""
