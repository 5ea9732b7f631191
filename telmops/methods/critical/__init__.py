"""The critical power spectrum (Abbas and Manohar 2007)."""
