"""How an endpoint's model is told to a reader."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bgsd._design.scenario import Scenario


class Wording(NamedTuple):
    """Formulas are LaTeX, and so is what lies between dollar signs in `symbols`.

    Arm i is C or T, its true value is theta_i, and the effect is delta.
    """

    effect: str
    """The formula for delta."""
    symbols: str
    """Sentences that define the data."""
    likelihood: str
    update: str
    """The formula for what a conjugate prior becomes."""
    statistics: tuple[str, str]
    """What an `Arm`'s size and value are called."""
    tails: str
    """How a posterior probability is computed, as a sentence."""
    simulation: str
    """How a trial is simulated, as a sentence."""
    exact: str = ""
    """How the exact method works, as sentences."""
    flat: str = ""
    """The formula for a flat prior and its posterior."""
    nuisance: Callable[[Scenario], str] = lambda scenario: ""
    """What a scenario takes as true besides the arms' values, as a phrase."""
    dropout: Callable[[Any, Sequence[Scenario]], str] | None = None
    """From a `Setting` and scenarios."""
    """Sentences, given the allocation, where those who drop out are not simply replaced."""


DIFFERENCE = r"\theta_T - \theta_C"
RATIO = r"\frac{\theta_T}{\theta_C}"
