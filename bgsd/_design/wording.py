"""How an endpoint's model is told to a reader. Each endpoint fills this in, in its own `wording.py`."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline


class Notation(NamedTuple):
    """The symbols and words that differ between two arms and one."""

    i: str  # the subscript for an arm
    control: str
    treatment: str
    arm: str
    in_arm: str
    each_arms: str

    @property
    def difference(self) -> str:
        return f"{self.treatment} - {self.control}"

    @property
    def ratio(self) -> str:
        return rf"\frac{{{self.treatment}}}{{{self.control}}}"


TWO_ARMS = Notation("_i", r"\theta_C", r"\theta_T", "arm $i$", " in arm $i$", "each arm's")
ONE_ARM = Notation("", r"\theta_0", r"\theta", "the arm", "", "the arm's")
AGAINST_A_GOAL = (
    "A posterior probability is in closed form, from the posterior's distribution function."
)


class Wording(NamedTuple):
    """Formulas are LaTeX, and so is what lies between dollar signs in `symbols`. The effect is delta."""

    model: str
    """What the analysis assumes, as a sentence."""
    effect: str
    """The formula for delta."""
    symbols: str
    """Sentences that define the data."""
    likelihood: str
    update: str
    """The formula for what a conjugate prior becomes."""
    statistics: tuple[str, str]
    """What an `Arm`'s size and value are called."""
    summary: Callable[[Mapping[str, float], str], str]
    """An arm's real data as a phrase, given the unit of time."""
    posterior: str
    """How a posterior probability is computed, as a sentence."""
    simulation: str
    """How a trial is simulated, as a sentence."""
    assumption: str = ""
    """What the endpoint's own arguments state, as a sentence."""
    exact: str = ""
    """How the exact method works, as sentences."""
    predictions: str = ""
    """How near a predictive probability is, if it is approximate, as sentences."""
    flat: str = ""
    """The formula for a flat prior and its posterior."""
    summaries: str = "Events"
    """What heads the arms' summaries."""
    among: str = "in"
    """What stands between a count of events and a number of patients."""
    patients: str = "Patients with an outcome"
    """Whom a look by patients counts."""
    size: str = "exposure"
    """What a look by events takes to be in the allocation ratio, for its boundaries."""
    follow_up: str = "for"
    """How long each patient is followed, before the length."""
    goal: Callable[[float, str], str] = lambda goal, unit: ""
    """What a goal amounts to, given the unit of time, in brackets after a space."""
    units: Callable[[str], str] = lambda unit: ""
    """The same for the unit of an arm's value."""
    nuisance: Callable[[Scenario], str] = lambda scenario: ""
    """What a scenario takes as true besides the arms' values, as a phrase."""
    dropout: Callable[[Timeline, Sequence[float], Sequence[Scenario]], str] | None = None
    """Where dropouts are not simply replaced: sentences, from the arms' parts and the scenarios."""
