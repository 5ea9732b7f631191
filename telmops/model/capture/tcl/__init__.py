"""Tcl scripts: the standard library's Tcl runs them, and OpenSeesPy takes their commands.

The OpenSees program and OpenSeesPy share the ``OPS_*`` parser of most elements and materials. For the rest the program
has its own, in the ``Tcl*.cpp`` files and ``tcl/commands.cpp`` of its source: read the two side by side. Even a shared
parser can differ, since in OpenSeesPy a failed read of a number uses up its argument, and a number is never text.

To add a spelling:

- Another name, or a kind to refuse, is a line in ``names``.
- Other arguments or defaults need a function in ``elements`` or ``spellings``, and its line in the tables at the end of
  ``spellings``. If the program ignores a word, that function leaves it out and calls ``to.ignores``.

Then add an ``example`` to a script in ``tests/data/scripts/tcl``, as ``common.tcl`` there explains. Install the program
(conda-forge's ``opensees=3.8.0``), and make its answers again by ``python -m validation.tcl_corpus``. The tests read
only ``answers.csv``, with which each example must agree to 1e-6 of its peak.
"""
