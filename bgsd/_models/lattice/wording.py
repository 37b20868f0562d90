"""The exact method for pairs of counts, in words."""

RECURSION = (
    "The chance of each pair of event counts is carried from one look to the next, and the pairs at "
    "which the trial stops are taken out. Counts whose chance is negligible are left out."
)
