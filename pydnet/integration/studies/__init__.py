"""The calls that are built on runs: sensitivity indices, and sums over levels."""
