"""Study, params and data files in; messages that name the file, the key and the line."""
