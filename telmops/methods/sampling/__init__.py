"""Simulation: Monte Carlo, importance sampling, subset simulation and guided sampling.

- ``runs``: `Experiment`, by which every sampler runs a problem under a criterion of collapse; `Runs`, what is kept.
- ``sample``: `Evidence`, the weighted runs that a result keeps, from which ``answer(thresholds)`` makes its tables.
- ``simulation``: what every sampler does before and after.
- Each method chooses motions, and gives a subclass of `Evidence`.
"""
