"""Lets a result show itself, loading the code that does so only when asked."""


class Displayed:
    """A result that explains itself in the terminal and in Jupyter."""
