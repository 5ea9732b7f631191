"""The files that accelerograms come in, and those that OpenSees reads.

``agencies`` has a reader for each agency's format: add a new one to its ``READERS``. ``plain``, ``header`` and
``times`` read any other table, and ``seismological`` SAC and miniSEED.
"""
