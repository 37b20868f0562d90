"""`Study`, and what is read or saved: study, params, data, draws and cache files."""
