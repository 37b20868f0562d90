"""From a table, as it was delivered, to each arm's summary and an account of what was read."""
