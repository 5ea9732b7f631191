"""Fragility curves from design points (Der Kiureghian and Fujimura 2009)."""
