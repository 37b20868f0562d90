"""What a design says about data: posteriors, boundaries and decisions."""
