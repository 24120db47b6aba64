"""Enclosures of the moments of functions of one coordinate, for the bounds of higher order."""
