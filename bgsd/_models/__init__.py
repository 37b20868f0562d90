"""A folder for each endpoint, with its sampling model and its posteriors."""
