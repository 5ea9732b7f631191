"""Reading tables and accelerograms as people save them, and writing motions for OpenSees."""
