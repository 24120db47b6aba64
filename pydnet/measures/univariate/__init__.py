"""Distributions on a line from the user's own functions, histograms or samples."""
