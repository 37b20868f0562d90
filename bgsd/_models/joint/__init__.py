"""Quadrature under a prior on the control value and one on the effect."""
