"""Tables, figures, report, explorer, notebook runner and command line."""
