"""The guide: a cheap hysteretic model, fitted to a few runs of the true one."""
