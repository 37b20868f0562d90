"""One file for each outcome type: its statistics, how they accumulate, and the posterior tail."""
