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
    """Sentences, from a `Setting` and scenarios, where those who drop out are not simply replaced."""


DIFFERENCE = r"\theta_T - \theta_C"
RATIO = r"\frac{\theta_T}{\theta_C}"


_FOR_ONE_ARM = {
    r"\sqrt{(\sigma_C^2 + \sigma_T^2) / 2}": r"\sigma",
    "_C": "_0",
    "_T": "",
    "_i": "",
    " in arm $i$": "",
    "arm $i$": "the arm",
    "each arm's": "the arm's",
    "Each arm's": "The arm's",
    "the arms' means": "the arm's mean",
    "pair of event counts": "count of events",
    "the pairs": "those",
    "control hazard": "hazard",
}


def in_one_arm(text: str) -> str:
    """Words or a formula about two arms, as they read for one. The goal is theta_0."""
    for two, one in _FOR_ONE_ARM.items():
        text = text.replace(two, one)
    return text


def for_one_arm(wording: Wording) -> Wording:
    fields = wording._asdict().items()
    changes: dict[str, Any] = {key: in_one_arm(own) for key, own in fields if isinstance(own, str)}
    return wording._replace(**changes)._replace(
        tails="A posterior probability is in closed form, from the posterior's distribution function.",
        nuisance=lambda scenario: in_one_arm(wording.nuisance(scenario)),
    )
