"""Quadrature, grids and compiled kernels on which the endpoints draw."""
