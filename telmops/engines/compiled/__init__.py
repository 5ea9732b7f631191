"""The compiled engine: Newmark's method on matrices and springs read from OpenSees, and its adjoint.

- ``support``, ``measure``, ``structure``: which models it takes; their matrices and springs.
- ``system``, ``algebra``, ``linking``: those as flat arrays, with an order of elimination and the laws' addresses.
- ``forward``, ``adjoint``: the time steps, and their transpose. ``oscillator`` has both again for one mass on one
  spring, where the general ones take over twice as long.
- ``laws``, ``wrappers``, ``law_kernels``: the laws, what wraps them, and their compiling.
- ``varied``: the same engine for any draw of a model's parameters.
- ``dual``, ``lanes``: numbers with derivatives, and numbers of several samples. A law's author need not read them.

Each step makes the Newton iterations that OpenSees would. If they stall, as among softening hinges, it goes downhill in
energy to a stable equilibrium. The adjoint is exact for the discrete response, unless a pivot cancels: rows are never
exchanged, so that pivot is replaced by 1e-8 of its usual size, with an error of that order.
"""
