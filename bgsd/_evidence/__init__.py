"""What a design implies: boundaries, curves, assurance, estimation, and the decision on data."""
