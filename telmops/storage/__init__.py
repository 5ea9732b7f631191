"""Results and checkpoints on disk, in one format with no pickle."""
