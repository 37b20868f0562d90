"""Tables in every format that bgsd reads. A library makes each a DataFrame of cells."""
