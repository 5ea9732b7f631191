"""The compiled engine: Newmark's method on matrices and springs read from OpenSees, and its adjoint."""
