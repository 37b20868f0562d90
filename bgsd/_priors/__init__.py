"""Conjugate mixtures: density, update, effective sample size and fitting."""
