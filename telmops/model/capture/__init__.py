"""From a user's script to a proven list of commands. `run.record` is the way in.

- ``run``, ``rebuilding``: a capture from start to proof, with the second proof; running the script again for a draw.
- ``python``, ``imports``, ``constants``, ``tcl``: run the script or notebook, and pass its OpenSees calls on.
- ``recorder``, ``recording``, ``patterns``, ``ending``: follow the calls, and choose where the model is complete.
- ``pushover``: tell a test from a load, and get past a long one.
- ``length_unit``: the evidence for the unit of length, and the choice.
- ``proof``, ``earthquake``: the first proof, and following the script's own earthquake.
- ``scratch``, ``originals``, ``redirects``, ``unseen``, ``roots``: the scratch copy, and the folder to start in.

A fault of one OpenSeesPy version is corrected by `commands.for_version`, as each command is issued.
"""
