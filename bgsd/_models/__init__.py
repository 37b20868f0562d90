"""A folder for each endpoint, with the law of its statistics and its posteriors."""
