"""SciPy's distributions: reading them, checking them, and inverting them quickly."""
