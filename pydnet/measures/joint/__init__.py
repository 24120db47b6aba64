"""Measures in many coordinates: products, boxes, Gaussian vectors, copulas and mixtures."""
