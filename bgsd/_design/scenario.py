"""The true values under which a design is evaluated."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from bgsd import _checks as check
from bgsd._checks import InputError


@dataclass(frozen=True)
class Scenario:
    """True values: ``control``, and ``treatment`` or ``effect``. The name picks the random stream."""

    name: str
    control: float
    treatment: float | None = None
    _: KW_ONLY
    effect: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError("scenario name", self.name, "must be some text")
        if (self.treatment is None) == (self.effect is None):
            raise InputError("scenario", self.name, "needs just one of treatment or effect")
        for key in ("control", "treatment" if self.effect is None else "effect"):
            check.settle(self, **{key: check.number(key, getattr(self, key))})


def scenario_list(scenarios: Scenario | Sequence[Scenario]) -> tuple[Scenario, ...]:
    """One scenario or several, each with a name of its own."""
    values, names = check.listed(scenarios), set()
    check.whole("number of scenarios", len(values), 1, check.MAX_SCENARIOS)
    for scenario in values:
        if not isinstance(scenario, Scenario):
            raise InputError("scenarios", scenario, "must be Scenario objects")
        if scenario.name in names:
            raise InputError("scenario name", scenario.name, "is used twice; rename one")
        names.add(scenario.name)
    return values
