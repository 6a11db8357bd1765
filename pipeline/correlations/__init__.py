"""Sampling, fitting and exporting the loss polynomials."""
