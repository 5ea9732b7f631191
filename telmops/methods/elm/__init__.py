"""Conventional equivalent linearisation of Bouc-Wen models (Wen 1980; Baber and Wen 1981)."""
