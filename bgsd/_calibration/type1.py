"""The type I error over a range of control values: exact and bounded between them, or simulated.

Between two neighbouring control values, the error E has two ceilings, and the lower one is used.

- By distance: arcsin(sqrt(E)) changes by at most a half for each standard error that the truth moves,
  by the Cramer-Rao inequality.
- By convexity: log E plus the cumulant function is convex in the natural parameters, so log E lies at most
  t (1 - t) ``bulge`` above its chord.

Values are added until every ceiling is within the tolerance of the greatest error found.
docs/calibration.md gives the argument in full.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, unwarned
from bgsd._base.progress import during
from bgsd._base.runtime import Array
from bgsd._calibration.nulls import Edge, claims_of, edges_of
from bgsd._design.design import Design, as_tested, plan_of
from bgsd._design.endings import COLUMN
from bgsd._design.endpoint import outcome_of
from bgsd._design.scenario import Scenario, UnstatedSD
from bgsd._design.targets import checked_range, require_control_arm
from bgsd._engines.evaluate import Budget, checked_budget, choose_method, evaluate, refuse_exact
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Evaluation, rejection, standard_error, trials_behind, unaccounted
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import contrast_in, design_in, model_of, truth_of, varied
from bgsd._priors.arms import FlatPrior, for_arms

if TYPE_CHECKING:
    import pandas as pd

_POINTS_A_PASS = 1000
_LONGEST_RANGE = 5000
_MOST_PIECES = 32
_LEVEL = 1e-9  # a curve that varies less than this has no peak
_SKIPPING = 3e-10  # the most by which the engine's sparse counts can move a probability


@dataclass(frozen=True, repr=False)
class TypeIError(Displayed):
    """The chance of efficacy at the null effect, or of another claim where that is only just false.

    It has the stops for futility and harm obeyed if they bind, and otherwise ignored.

    Attributes
    ----------
    design : Design
        The design.
    bound : float or None
        No control value in the range has a greater error. It is ``None`` if the error was
        simulated.
    maximum : float
        The greatest error among the values evaluated.
    at : float
        The control value at which that occurs, or the lowest if an exact curve is level.
    trials : int or None
        At each control value, if simulated.
    limit : float or None
        For a claim other than efficacy, the true effect at which its chance is taken.
    claim : {"efficacy", "equivalence", "harm"}
        The claim that is false.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> error = bgsd.type1_error(design, (0.3, 0.5))
    >>> round(error.maximum, 4), error.trials
    (0.0269, None)
    """

    design: Design
    bound: Any
    maximum: float
    at: float
    _curve: tuple[tuple[float, float], ...]
    trials: int | None = None
    _simulated: Evaluation | None = field(default=None, compare=False)
    limit: float | None = None
    claim: str = "efficacy"

    @property
    def mc_se(self) -> float | None:
        """The Monte Carlo standard error of ``maximum``."""
        return self.trials and standard_error(self.maximum, self.trials)

    def to_dict(self) -> dict[str, Any]:
        """The summary and the curve, ready for JSON.

        Returns
        -------
        dict
            Plain values.
        """
        control, error = map(list, zip(*self._curve, strict=True))
        summary = {"bound": self.bound, "maximum": self.maximum, "at": self.at, "mc_se": self.mc_se}
        return summary | {"limit": self.limit, "control": control, "type1_error": error}

    def to_frame(self) -> pd.DataFrame:
        """The curve as a table.

        Returns
        -------
        pandas.DataFrame
            The ``type1_error`` at each ``control`` value that was evaluated.
        """
        import pandas as pd

        return pd.DataFrame(self._curve, columns=["control", "type1_error"])


def curve_of(error: TypeIError) -> Array:
    """Rows of a control value and the error there."""
    return np.array(error._curve)


def simulation_behind(error: TypeIError) -> Evaluation | None:
    return error._simulated


def _null(design: Design, edge: Edge | None) -> float:
    """Give the true effect. With no ``edge``, here and below, the claim is efficacy."""
    return plan_of(design).null if edge is None else edge.effect


def _claim(edge: Edge | None) -> str:
    return "efficacy" if edge is None else edge.claim


def _keys_for(edge: Edge | None) -> dict[str, Any]:
    """Give the attributes by which a `TypeIError` names its claim."""
    return {"limit": edge.effect, "claim": edge.claim} if edge and edge.claim != "efficacy" else {}


def null_scenario(
    design: Design, control: float, like: Scenario | None = None, edge: Edge | None = None
) -> Scenario:
    return varied(design, like, f"null at {float(control)!r}", float(control), _null(design, edge))


def null_truths(
    design: Design, controls: Array, like: Scenario | None = None, edge: Edge | None = None
) -> list[TrueParameters]:
    try:
        return [truth_of(design, null_scenario(design, value, like, edge)) for value in controls]
    except InputError as error:
        if isinstance(error, UnstatedSD):
            raise InputError("like", None, "is needed: a scenario with the true SD") from None
        if design.endpoint.goal is not None:
            raise InputError("margin", _null(design, edge), error.problem) from None
        problem = f"with the margin {_null(design, edge):g}, this {error.problem}; narrow the range"
        raise InputError("control_range", [controls[0], controls[-1]], problem) from None


def _null_pairs(design: Design, controls: Array, edge: Edge | None) -> Array:
    outcome = outcome_of(design.endpoint)
    treatments = outcome.contrast.treatment(controls, _null(design, edge))
    return np.column_stack([controls, np.clip(treatments, *outcome.range)])


def spaced(design: Design, low: float, high: float, pieces: int) -> Array:
    """Both ends and values between, evenly spaced in standard errors."""
    forward, back = outcome_of(design.endpoint).stabiliser
    inner = back(np.linspace(forward(low), forward(high), pieces + 1)[1:-1])
    return np.unique(np.r_[low, inner, high].clip(low, high))


def _at_scale_of(design: Design, like: Scenario | None) -> Design:
    return design if like is None else design_in(design, truth_of(design, like))


def covering_values(
    design: Design, low: float, high: float, like: Scenario | None, edge: Edge | None = None
) -> Array:
    """Control values about half a standard error apart."""
    design = _at_scale_of(design, like)
    exact = model_of(design).exact
    if exact.ignores_control:
        return np.unique([low, high])
    ends = _null_pairs(design, np.array([low, high]), edge)
    length = np.hypot(*np.ptp(exact.standard_errors(plan_of(design).looks[-1], ends), axis=0))
    if length > _LONGEST_RANGE:
        problem = f"spans {length:,.0f} standard errors, past the limit of {_LONGEST_RANGE:,}"
        raise InputError("control_range", [low, high], problem)
    return spaced(design, low, high, int(2 * length) + 8)


def simulated_values(
    design: Design, low: float, high: float, like: Scenario | None, pieces: int
) -> Array:
    """The ends of this many pieces, each halved until it spans about an arm's standard error.

    Any prior but the default can give the error a narrow peak; the default needs no halving. Where no
    prior knows of the control value, and the outcome is not binary, the ends and the middle are enough.
    """
    endpoint = design.endpoint
    if outcome_of(endpoint).is_estimate or design.prior == for_arms(FlatPrior()):
        return spaced(design, low, high, 2)
    plan = plan_of(design)
    if low < high and not plan.has_default_prior:
        middle = float(np.median(spaced(design, low, high, 2)))
        truth = truth_of(design, varied(design, like, "middle", middle, endpoint.no_effect))
        steps = np.arange(-_MOST_PIECES, _MOST_PIECES) / np.sqrt(2)  # in the effect's errors
        effects = model_of(design).sampling.effects_near(plan.looks[-1], truth, steps)
        values = contrast_in(design, truth.scenario).treatment(middle, effects)
        while pieces < min(np.sum((values > low) & (values < high)), _MOST_PIECES):
            pieces *= 2
    return spaced(design, low, high, pieces)


def _ceilings(design: Design, controls: Array, errors: Array, edge: Edge | None) -> Array:
    """An upper bound on the error between each pair of neighbouring control values."""
    outcome = outcome_of(design.endpoint)
    exact, contrast = model_of(design).exact, outcome.contrast
    natural, null = outcome.family.link, _null(design, edge)
    if exact.ignores_control:
        return errors[1:]
    values, sizes = _null_pairs(design, controls, edge), np.array(design.arm_sizes[-1])
    angles = np.arcsin(np.sqrt(np.clip(errors, 0, 1)))
    length = np.diff(exact.standard_errors(plan_of(design).looks[-1], values), axis=0).sum(axis=1)
    by_distance = (angles[:-1] + angles[1:]) / 2 + length / 4
    # Information is monotone, except that a probability's peaks at one half.
    places = (values[:-1], values[1:], np.clip(0.5, values[:-1], values[1:]))
    information = np.array([exact.information(place) for place in places])
    least, most = information.min(axis=0), information.max(axis=0)
    # The range's own end is infinitely far, and left to `by_distance`.
    with np.errstate(all="ignore"):
        steps = np.diff(natural.forward(values), axis=0)
        logs = np.log(np.maximum(errors, 1e-300))
        bulge, rise = np.sum(sizes * most * steps**2, axis=1) / 2, np.diff(logs)
        peak = np.clip(0.5 + rise / (2 * bulge), 0, 1)
        on_chord = np.exp(logs[:-1] + peak * rise + bulge * peak * (1 - peak))
        by_convexity = np.arcsin(np.sqrt(np.minimum(on_chord, 1)))
        if null != contrast.no_effect and contrast.scale != natural:
            slopes = most[:, 0] / least[:, 1] - least[:, 0] / most[:, 1]
            slopes *= null if contrast.is_ratio else 1
            by_convexity += steps[:, 0] * slopes / 4 * np.sqrt(sizes[1] * most[:, 1]) / 2
    return np.asarray(np.sin(np.minimum(np.fmin(by_distance, by_convexity), np.pi / 2)) ** 2)


def _errors(design: Design, controls: Array, edge: Edge | None) -> Array:
    """Rows of (control value, error, probability unaccounted for)."""
    plan, rows = plan_of(as_tested(design, _claim(edge))), []
    for part in np.array_split(controls, -(-len(controls) // _POINTS_A_PASS)):
        engine = ExactEngine.for_plans([plan], null_truths(design, part, edge=edge))
        outcomes = engine.outcomes(plan, True)
        errors = outcomes[:, :, COLUMN[_claim(edge)]].sum(axis=1)
        rows.append(np.c_[part, errors, unaccounted(outcomes) + _SKIPPING])
    return np.concatenate(rows)


def simulated_error(
    design: Design,
    nulls: Sequence[TrueParameters],
    budget: Budget,
    edge: Edge | None = None,
) -> TypeIError:
    scenarios = [null.scenario for null in nulls]
    claim = _claim(edge)
    tested = design if claim == "efficacy" else as_tested(design, claim)
    found = evaluate(tested, scenarios, method="simulation", **budget._asdict())
    return error_in(found, design, edge)


def error_in(found: Evaluation, design: Design, edge: Edge | None) -> TypeIError:
    """From the results at a grid of nulls."""
    claim = _claim(edge)
    curve = tuple(
        (each.control, rejection(design, each) if claim == "efficacy" else getattr(each, claim))
        for each in found
    )
    worst = max(range(len(curve)), key=lambda place: curve[place][1])
    (at, maximum), trials = curve[worst], trials_behind(found[worst])
    return TypeIError(design, None, maximum, at, curve, trials, found, **_keys_for(edge))


@during("Finding the type I error")
def type1_error(
    design: Design,
    control_range: tuple[float, float] | None = None,
    *,
    tolerance: float = 1e-5,
    like: Scenario | None = None,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
) -> TypeIError:
    """The type I error across control values.

    The null is the first efficacy criterion's margin. With only an equivalence rule, the error is
    the chance of equivalence at the limit where that is greater.

    Parameters
    ----------
    design : Design
        The design.
    control_range : (float, float), optional
        The lowest and the highest control value. One arm has a single null, and takes none.
    tolerance : float, default 1e-05
        An exact error is bounded to within this of its maximum.
    like : Scenario, optional
        Gives whatever else the truth needs: an SD, a dispersion, or the hazard's shape over time.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

    Returns
    -------
    TypeIError
        With a bound over the whole range if it is exact, or else simulated on a grid.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> round(bgsd.type1_error(design, (0.3, 0.5)).bound, 4)
    0.0269
    """
    budget, goal = checked_budget(design, trials, seed), design.endpoint.goal
    if control_range is None and goal is None:
        raise InputError("control_range", None, "is needed, unless the endpoint has a goal")
    ends = checked_range("control_range", (goal, goal) if control_range is None else control_range)
    if ends != (goal, goal):
        require_control_arm(design, "control_range", ends)
    tolerance = check.number("tolerance", tolerance, 1e-7, 1)
    edges = edges_of(design, claims_of(design)[0])
    errors = [error_over(design, ends, like, method, budget, tolerance, own) for own in edges]
    return max(errors, key=lambda error: error.bound or error.maximum)


def error_over(
    design: Design,
    ends: tuple[float, float],
    like: Scenario | None,
    method: str,
    budget: Budget,
    tolerance: float,
    edge: Edge | None = None,
) -> TypeIError:
    low, high = ends
    null_truths(design, np.array(ends), like, edge)
    nulls = null_truths(design, spaced(design, low, high, 8), like, edge)
    if choose_method(method, [design], nulls)[0] == "exact":
        found = bounded_error(design, low, high, like, tolerance, edge)
        if not (obstacle := obstacle_between(found)):
            return found
        refuse_exact(method, obstacle)
    nulls = null_truths(design, simulated_values(design, low, high, like, 8), like, edge)
    return simulated_error(design, nulls, budget, edge=edge)


def obstacle_between(error: TypeIError) -> Obstacle | None:
    """An error that is taken to ignore the control value must be the same at both ends of the range."""
    if model_of(error.design).exact.is_conditional and np.ptp(curve_of(error)[:, 1]) > _SKIPPING:
        return Obstacle.CONTROL_DECIDES
    return None


def bounded_error(
    given: Design,
    low: float,
    high: float,
    like: Scenario | None,
    tolerance: float,
    edge: Edge | None = None,
) -> TypeIError:
    design = _at_scale_of(given, like)
    found = _errors(design, covering_values(design, low, high, None, edge), edge)
    while True:
        controls, errors, lost = found.T
        ceilings = _ceilings(design, controls, errors + lost, edge)
        goal, ends = (errors + lost).max() + tolerance, np.maximum(errors[:-1], errors[1:])
        excess = np.maximum(ceilings - ends, 0) / (goal - ends)
        pieces = np.sqrt(excess).clip(max=15).astype(int) + 2
        loose = np.flatnonzero(ceilings > goal)
        more = [spaced(design, controls[k], controls[k + 1], pieces[k]) for k in loose]
        if not len(fresh := np.setdiff1d(np.concatenate([[], *more]).clip(low, high), controls)):
            break
        found = np.concatenate([found, _errors(design, fresh, edge)])
        found = found[np.argsort(found[:, 0])]
    bound = float(np.max(np.r_[ceilings, errors + lost]))
    # On a level curve rounding would choose the place, and another on each processor.
    at = controls[np.argmax(errors) if np.ptp(errors) > _LEVEL else 0]
    curve = tuple(zip(controls.tolist(), errors.tolist(), strict=True))
    return TypeIError(
        given, min(bound, 1.0), float(errors.max()), float(at), curve, **_keys_for(edge)
    )


_STEPS = np.array([0.25, 0.5, 1, 2, 4])  # standard errors


def is_monotone(design: Design) -> bool:
    """Whether better data always meet an efficacy rule that worse data meet."""
    model, plan = model_of(design), plan_of(as_tested(design))
    return model.posteriors.is_monotone and all(
        map(model.probabilities.is_monotone, plan.predictions)
    )


def may_rise_when_worse(design: Design) -> bool:
    """Whether worse data can succeed where better data fail, as when they stop enrolment."""
    return bool(design.efficacy.groups and (plan_of(design).branches or not is_monotone(design)))


def worse_scenarios(
    design: Design, controls: Array, like: Scenario | None, is_exact: bool
) -> list[Scenario]:
    """At these control values, with effects up to four standard errors worse than the null."""
    sampling, last = model_of(design).sampling, plan_of(design).looks[-1]
    steps = -outcome_of(design.endpoint).sign * (_STEPS if is_exact else _STEPS[::2])
    return [
        varied(design, like, f"effect {effect!r} at {null.control!r}", null.control, effect)
        for null in null_truths(design, controls, like)
        for effect in np.unique(sampling.effects_near(last, null, steps)).tolist()
    ]


def when_worse(error: TypeIError, like: Scenario, seed: int) -> Evaluation | None:
    """At effects worse than the null: where the error peaks and, if exact, at the range's ends."""
    design = error.design
    controls = np.union1d(error.at, [] if error.trials else curve_of(error)[[0, -1], 0])
    scenarios = worse_scenarios(design, controls, like, not error.trials)
    if not scenarios:
        return None
    method = "simulation" if error.trials else "auto"
    with unwarned():
        return evaluate(as_tested(design), scenarios, method=method, trials=error.trials, seed=seed)


def caveat_on_worse(design: Design) -> str:
    why = (
        "Since good early data can stop enrolment,"
        if is_monotone(design)
        else "Under a joint prior"
    )
    return (
        f"{why} the chance of efficacy need not fall as the effect gets worse, so this type I "
        "error covers the null effect itself, and not every worse one."
    )
