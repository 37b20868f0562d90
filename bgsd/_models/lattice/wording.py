"""The exact method for pairs of counts, in words."""

from bgsd._design.wording import TWO_ARMS, Notation


def recursion(arms: Notation) -> str:
    each, those = (
        ("pair of event counts", "the pairs") if arms is TWO_ARMS else ("count of events", "those")
    )
    return (
        f"The chance of each {each} is carried from one look to the next, and {those} at "
        "which the trial stops are taken out. Counts whose chance is negligible are left out."
    )
