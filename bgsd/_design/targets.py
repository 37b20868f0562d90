"""What a calibration must achieve, and what it may change."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError, Refusal
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of

_SPENDING = ("obrien_fleming", "pocock", "hwang_shih_decani", "kim_demets")
_OBJECTIVES = ("power", "expected_n", "expected_duration", "max_n")


class Infeasible(Refusal):
    """No design meets the targets. The message says which one fails, and how near it came.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> targets = bgsd.Targets(alpha=0.025, power=0.99, boundary="constant", control_range=(0.4, 0.4))
    >>> try:
    ...     bgsd.calibrate(design, hoped, targets)
    ... except bgsd.Infeasible as reason:
    ...     print(str(reason).partition(":")[0])
    The power target fails
    """


@dataclass(frozen=True)
class Spending:
    """A spending function, for alpha or for beta.

    Parameters
    ----------
    name : {"obrien_fleming", "pocock", "hwang_shih_decani", "kim_demets"}
        The first two are Lan and DeMets's approximations, and take no parameter.
    parameter : float, optional
        Gamma for Hwang, Shih and DeCani's family, or the power for Kim and DeMets's.

    Examples
    --------
    >>> import bgsd
    >>> round(bgsd.Spending("obrien_fleming").spent(0.025, fraction=0.5), 5)
    0.00153
    """

    name: str
    parameter: float | None = None

    def __post_init__(self) -> None:
        key = "calibrate.boundary.parameter"
        takes_one = (
            check.choice("calibrate.boundary.spending", self.name, _SPENDING) in _SPENDING[2:]
        )
        if takes_one != (self.parameter is not None):
            raise InputError(
                key, self.parameter, f"{self.name} takes {'one' if takes_one else 'none'}"
            )
        if takes_one:
            check.number(key, self.parameter, 1e-3 if self.name == "kim_demets" else -40, 40)

    def spent(self, alpha: float, fraction: float) -> float:
        """The error that may be spent by a point in the trial.

        Parameters
        ----------
        alpha : float
            The error to be spent in all.
        fraction : float
            The share of the last look that has been reached.

        Returns
        -------
        float
            The cumulative error.
        """
        if self.name == "obrien_fleming":
            return float(2 * special.ndtr(special.ndtri(alpha / 2) / math.sqrt(fraction)))
        if self.name == "pocock":
            return alpha * math.log1p((math.e - 1) * fraction)
        if not self.parameter:
            return alpha * fraction
        if self.name == "kim_demets":
            return float(alpha * fraction**self.parameter)
        return alpha * math.expm1(-self.parameter * fraction) / math.expm1(-self.parameter)


def checked_range(key: str, given: object) -> tuple[float, float]:
    ends = tuple(check.number(key, end) for end in check.listed(given))
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(key, given, "must be [lowest, highest]")
    return ends[0], ends[1]


def require_control_arm(design: Design, key: str, values: object) -> None:
    """For control values, if any were given."""
    if values is not None and not outcome_of(design.endpoint).arms:
        raise InputError(key, values, "has no place beside an estimate, which has no control value")
    if values is not None and (goal := design.endpoint.goal) is not None:
        problem = (
            f"has no place beside a goal: one arm is compared with {goal:g} itself, so its null is "
            "a single point. Leave it out"
        )
        raise InputError(key, values, problem)


@dataclass(frozen=True, kw_only=True)
class Targets:
    """What a calibration must achieve, and what it may change: a study file's ``calibrate`` block.

    Parameters
    ----------
    alpha : float
        The one-sided type I error. It counts on the stops for futility and harm only if
        the design is ``binding``.
    power : float, optional
        The power, with futility obeyed.
    scenario : str, optional
        The name of the scenario in which power is taken. It is needed if several show benefit.
    control_range : (float, float), optional
        The control values over which alpha must hold. By default they run from half to twice each
        scenario's, in odds for a binary outcome, and at least four standard errors to either side;
        for a mean, those standard errors. For survival they are hazards. The range must hold some
        scenario's control value.
    boundary : {"free", "constant", "haybittle_peto"} or Spending, default "free"
        The family of efficacy thresholds: each look's own, one for all, one for the interim looks
        (0.999, unless an objective is given), or those that follow a spending function.
    objective : {"power", "expected_n", "expected_duration", "max_n"}, optional
        What to optimise, where the targets leave a choice. With a ``power`` it is by default
        ``"expected_n"``, and without one a choice needs an objective.
        ``"max_n"`` finds the smallest size that meets the targets.
    timing : {"fixed", "free"}, default "fixed"
        Whether the interim looks may move.
    futility : {"fixed", "free"} or Spending, default "fixed"
        Whether the futility thresholds stay, are optimised, or spend 1 - ``power``.
    weights : dict, optional
        Each scenario's share of the objective, by name. By default ``scenario`` has it all.
    hold_in : list of str, optional
        The null scenarios in which alpha must hold too. By default it must hold in all.
    digits : int, optional
        The most decimals that a calibrated threshold may have.
    harm : {"fixed", "mirror"}, default "fixed"
        Whether the harm thresholds stay, or become those of efficacy. Where the two rules have one margin,
        that is the usual two-sided design, and ``alpha`` is held on each side.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> targets = bgsd.Targets(alpha=0.025, power=0.8, control_range=(0.3, 0.5))
    >>> verdict = bgsd.Study(design, [hoped], targets=targets).evaluate().verdict
    >>> verdict.alpha_met, verdict.power_met
    (False, True)
    """

    alpha: float
    power: float | None = None
    scenario: str | None = None
    control_range: tuple[float, float] | None = None
    boundary: str | Spending = "free"
    objective: str | None = None
    timing: str = "fixed"
    futility: str | Spending = "fixed"
    weights: Mapping[str, float] | None = field(default=None, hash=False)
    hold_in: Sequence[str] | None = None
    digits: int | None = None
    harm: str = "fixed"

    def __post_init__(self) -> None:
        check.number("calibrate.alpha", check.probability("calibrate.alpha", self.alpha), 1e-5, 0.5)
        if self.power is not None:
            check.probability("calibrate.power", self.power)
        if self.control_range is not None:
            ends = checked_range("calibrate.control_range", self.control_range)
            check.settle(self, control_range=ends)
        for key in ("boundary", "futility"):
            if (name := getattr(self, key)) in _SPENDING:
                problem = (
                    f"is a spending function; write {{spending: {name}}}, "
                    f"or in Python Spending({name!r})"
                )
                raise InputError(f"calibrate.{key}", name, problem)
        if not isinstance(self.boundary, Spending):
            check.choice(
                "calibrate.boundary", self.boundary, ("constant", "haybittle_peto", "free")
            )
        check.choice("calibrate.timing", self.timing, ("fixed", "free"))
        check.choice("calibrate.harm", self.harm, ("fixed", "mirror"))
        if self.objective is not None:
            check.choice("calibrate.objective", self.objective, _OBJECTIVES)
        if self.objective == "max_n" and self.timing == "free":
            raise InputError(
                "calibrate.timing", "free", "with max_n the looks keep their fractions"
            )
        if self.objective == "max_n" and self.power is None:
            raise InputError("calibrate.power", None, "is needed to find the smallest size")
        if not isinstance(self.futility, Spending):
            check.choice("calibrate.futility", self.futility, ("fixed", "free"))
        if self.futility != "fixed" and self.power is None:
            raise InputError("calibrate.power", None, "is needed to calibrate futility")
        if self.digits is not None:
            digits = check.whole("calibrate.digits", self.digits, 1, check.MAX_DIGITS)
            check.settle(self, digits=digits)
        if self.weights is not None:
            check.settle(self, weights=_checked_weights(self.weights))
        if self.hold_in is not None:
            check.settle(self, hold_in=tuple(dict.fromkeys(check.listed(self.hold_in))))


def mirrors_harm(targets: Targets | None) -> bool:
    return targets is not None and targets.harm == "mirror"


def _checked_weights(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        problem = "must give scenarios a weight each, as in {H0: 1, H1: 1}"
        raise InputError("calibrate.weights", given, problem)
    weights = {name: check.number(f"calibrate.weights.{name}", given[name], 0) for name in given}
    if not any(weights.values()):
        raise InputError("calibrate.weights", given, "needs a weight above 0")
    return weights


def check_names(targets: Targets, names: Sequence[str]) -> None:
    """Every scenario that the targets name must be among these."""
    named = {
        "scenario": () if targets.scenario is None else (targets.scenario,),
        "weights": targets.weights or (),
        "hold_in": targets.hold_in or (),
    }
    for key, own in named.items():
        for name in own:
            check.choice(f"calibrate.{key}", name, names)
