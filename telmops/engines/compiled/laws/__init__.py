"""One material law a file. A file that defines ``LAW`` is found by itself.

The step is written once, on plain numbers: the tangent and the adjoint come from running it on dual numbers. ``ent`` is
the simplest law, ``bouc_wen`` an implicit one, ``viscous`` one with a rate, and ``hysteretic`` one with many branches.
``Parallel``, ``MinMax`` and Rayleigh damping work around any of them. A law may use:

- Arithmetic, powers, comparisons, ``if``, ``abs``, ``min``, ``max``, and loops over tuples. On a kink, the derivative
  is that of the branch taken.
- The functions of ``math`` or NumPy in the table ``dual._RULES``, where another takes one line; and other functions
  that are marked ``@equation``.
- Any number of states. A number carries derivatives only by what it depends on, so flags and counters add no work.
- Ints among its constants, which are compiled in. ``optional(x)`` makes a zero one, and its terms then vanish.
"""
