"""Reading tables of numbers as people save them.

``fields.Dialect`` finds the separator, since ``csv.Sniffer`` and CleverCSV both split a column such as ``0,01`` at its
decimal commas.
"""
