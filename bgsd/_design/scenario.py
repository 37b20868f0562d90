"""The truth: as a scenario states it, or as a sponsor believes it to be."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.own_trials import OwnTrials
from bgsd._priors.densities import Density
from bgsd._priors.mixture import Mixture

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
    """True values under which a design is evaluated.

    Give ``control``, and either ``treatment`` or ``effect``. One arm needs no ``control``.

    Parameters
    ----------
    name : str
        Labels the results, and picks the scenario's random stream.
    control, treatment : float or list of float, optional
        Each arm's rate, mean or hazard. With ``change_times``, a hazard may be a list by period.
    effect : float or list of float, optional
        The endpoint's effect, in place of ``treatment``.
    sd : float or (float, float), optional
        The true SD of a normal outcome, or a pair for control and treatment. By default it is the
        endpoint's.
    dispersion : float, optional
        For counts, k such that a patient's count of mean m has variance m + k m^2. Without it they
        are Poisson, as with 0; but a scenario in which a target for power is taken must say which.
    control_median, treatment_median : float, optional
        For survival, a median in place of a hazard.
    change_times : list of float, optional
        For survival, the times since a patient's entry at which the hazards change.
    shape : float, default 1.0
        For survival: Weibull times with this shape in both arms, so that hazards are proportional.
        Below 1 the hazard falls. The control median is as given, or ln 2 / ``control``.
    simulated : str, path-like or DataFrame, optional
        For an estimate: trials that you simulated under this effect, with a row for each trial and look.
        They are counted in place of normal theory's. `simulate_estimates` makes such a table.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> by_effect = bgsd.Scenario("H1", control=0.4, effect=-0.2)
    >>> round(bgsd.evaluate(design, by_effect)["H1"].treatment, 3)
    0.2
    """

    name: str
    control: Piecewise = None
    treatment: Piecewise = None
    _: KW_ONLY
    effect: Piecewise = None
    sd: float | tuple[float, float] | None = None
    dispersion: float | None = None
    control_median: float | None = None
    treatment_median: float | None = None
    change_times: Sequence[float] = ()
    shape: float = 1.0
    simulated: Any = None
    _period: int | None = field(default=None, init=False, repr=False, compare=False)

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
        check.settle(self, shape=check.number("shape", self.shape, 0.1, 10))
        if self.shape != 1 and times:
            raise InputError("shape", self.shape, "cannot be given with change_times; keep one")
        if self.shape != 1 and self.treatment is not None:
            problem = (
                "is ambiguous beside a shape; give the hazard ratio as effect, or treatment_median"
            )
            raise InputError("treatment", self.treatment, problem)
        if self.dispersion is not None:
            check.settle(self, dispersion=check.number("dispersion", self.dispersion, 0, 1000))
        if self.sd is not None:
            check.settle(self, sd=arm_sds("sd", self.sd))
        if not isinstance(self.simulated, OwnTrials | None):
            from bgsd._study.own_trials import read_own_trials  # only now, since it loads pandas

            check.settle(self, simulated=read_own_trials(self.simulated, self.name))


def with_own_trials(scenarios: Iterable[Scenario]) -> list[Scenario]:
    return [own for own in scenarios if own.simulated]


def in_theory(scenarios: Iterable[Scenario]) -> list[Scenario]:
    """The same scenarios, without any trials of their own."""
    return [replace(own, simulated=None) if own.simulated else own for own in scenarios]


def shown_period(scenario: Scenario) -> int | None:
    """In a scenario derived from another, give the period whose hazards stand for both."""
    return scenario._period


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


_Belief = float | Mixture | Density


@dataclass(frozen=True)
class DesignPrior:
    """A sponsor's beliefs about the truth, for `assurance`. They play no part in the analysis.

    Give ``control``, and either ``treatment`` or ``effect``. One arm needs no ``control``.

    Parameters
    ----------
    control, treatment : float, prior or Density, optional
        Independent beliefs about each arm's value.
    effect : float, prior or Density, optional
        A belief about the effect, in place of ``treatment``.

    Examples
    --------
    >>> import bgsd
    >>> print(bgsd.DesignPrior(control=0.4, treatment=bgsd.BetaPrior(5, 15)))
    0.4 for the control and Beta(5, 15) for the treatment
    """

    control: _Belief | None = None
    treatment: _Belief | None = None
    _: KW_ONLY
    effect: _Belief | None = None

    def __post_init__(self) -> None:
        if (self.treatment is None) == (self.effect is None):
            raise InputError("design_prior", None, "needs just one of treatment or effect")
        for key, belief in beliefs_in(self).items():
            if not isinstance(belief, Mixture | Density):
                check.settle(self, **{key: check.number(f"design_prior.{key}", belief)})

    def to_dict(self) -> dict[str, Any]:
        """The keys and values with which a study file gives it.

        Returns
        -------
        dict
            Plain values.
        """
        return {k: v if isinstance(v, float) else v.to_dict() for k, v in beliefs_in(self).items()}

    def __str__(self) -> str:
        return " and ".join(f"{belief} for the {key}" for key, belief in beliefs_in(self).items())


def beliefs_in(prior: DesignPrior) -> dict[str, _Belief]:
    """Give the beliefs that were stated, by name."""
    given = {"control": prior.control, "treatment": prior.treatment, "effect": prior.effect}
    return {key: belief for key, belief in given.items() if belief is not None}
