"""From probabilities to risk: recorded motions, hazard curves, annual rates, and files for loss tools."""
