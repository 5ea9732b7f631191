"""Study files: TOML in, results out."""
