"""Plumbing that knows no mathematics of nets: checks, limits, threads, progress, rounding."""
