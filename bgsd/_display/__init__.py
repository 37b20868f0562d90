"""Text, tables and plots of results: the one place for headings, labels and number formats."""
