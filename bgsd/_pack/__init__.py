"""The submission pack: its results, tables and documents, and how it is built and verified."""
