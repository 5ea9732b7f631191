"""The tail-equivalent linearisation method (Fujimura and Der Kiureghian 2007)."""
