"""Simulation: crude Monte Carlo, importance sampling, subset simulation, and the check of TELM."""
