"""The true values under which a design is evaluated."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from bgsd._base import checks as check
from bgsd._base.checks import InputError

Piecewise = float | Sequence[float] | None


class UnstatedSD(InputError):
    """Neither a scenario nor the endpoint gives the true SD."""


def arm_sds(key: str, given: object) -> tuple[float, float]:
    """The control and the treatment SD, from one number or a pair."""
    values = [check.positive(key, value) for value in check.listed(given)]
    if len(values) not in (1, 2):
        raise InputError(key, given, "must be one SD, or one for control and one for treatment")
    return values[0], values[-1]


@dataclass(frozen=True)
class Scenario:
    """True values: ``control``, and ``treatment`` or ``effect``. One arm needs no ``control``.

    The name also picks the scenario's random stream. ``sd`` is the true SD of a normal outcome,
    or a (control, treatment) pair. With ``dispersion`` k, a patient's count of mean m has variance
    m + k m^2. For survival a median may stand for a hazard, and with ``change_times`` (measured
    from a patient's entry) a hazard or the effect may be a list with one entry for each period.
    """

    name: str
    control: Piecewise = None
    treatment: Piecewise = None
    _: KW_ONLY
    effect: Piecewise = None
    sd: float | tuple[float, float] | None = None
    dispersion: float = 0.0
    control_median: float | None = None
    treatment_median: float | None = None
    change_times: Sequence[float] = ()
    _period: int | None = field(default=None, init=False, repr=False, compare=False)
    """In a scenario derived from another, the period whose hazards stand for both."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError("scenario name", self.name, "must be some text")
        times = tuple(check.positive("change_times", t) for t in check.listed(self.change_times))
        check.increasing("change_times", times)
        check.whole("number of change_times", len(times), 0, 100)
        check.settle(self, change_times=times)
        for keys in (("control", "control_median"), ("treatment", "effect", "treatment_median")):
            given = [key for key in keys if getattr(self, key) is not None]
            if not given and "control" in keys:  # an endpoint's goal may stand for it
                continue
            if len(given) != 1:
                wanted = " or ".join(key for key in keys if "median" not in key or key in given)
                problem = f"takes just one of {wanted}" if given else f"needs {wanted}"
                raise InputError("scenario", self.name, problem)
            key, value = given[0], getattr(self, given[0])
            if "median" in key:
                value = check.positive(key, value)
            elif not check.is_list(value):
                value = check.number(key, value)
            elif times and len(value) == len(times) + 1:
                value = tuple(check.number(key, piece) for piece in value)
            else:
                raise InputError(
                    key, value, "must be a number, or one more value than change_times"
                )
            check.settle(self, **{key: value})
        if times and not any(map(check.is_list, (self.control, self.treatment, self.effect))):
            problem = "changes nothing; give control, treatment or effect as a list by period"
            raise InputError("change_times", times, problem)
        check.settle(self, dispersion=check.number("dispersion", self.dispersion, 0, 1000))
        if self.sd is not None:
            check.settle(self, sd=arm_sds("sd", self.sd))


def has_changing_effect(scenario: Scenario) -> bool:
    is_constant = scenario.effect is not None and not check.is_list(scenario.effect)
    return bool(scenario.change_times) and not is_constant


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
