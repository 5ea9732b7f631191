"""A site's risk: motions that follow its hazard, and every demand from one budget of runs."""
