"""telmops against published and exact values. Run ``python -m validation``."""
