"""Tables in every format that bgsd reads, as columns of typed cells."""
