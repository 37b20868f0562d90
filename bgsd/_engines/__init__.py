"""The chance of reaching each stopping region, exactly or by simulation."""
