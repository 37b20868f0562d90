"""Choose an engine, run it, and say what the user should know about the result."""

import functools
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note, OnMethod, unwarned, warn_of
from bgsd._design.design import Design, plan_of
from bgsd._design.scenario import Scenario, in_theory, with_own_trials
from bgsd._engines import dispatch
from bgsd._engines.cautions import (
    on_pending,
    on_predictions,
    on_the_model,
    warnings_about,
    warnings_in_scenarios,
)
from bgsd._engines.reported import as_reported
from bgsd._engines.result import Evaluation, Performance, Tally, performance
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_in, model_of, setting_in, truths_of

_OBSTACLES = {
    Obstacle.OWN_TRIALS: "a scenario has simulated trials of its own, which are counted",
    Obstacle.NO_METHOD: "this endpoint has no exact method",
    Obstacle.RANDOM_PENDING: "the timeline makes the number of pending outcomes random",
    Obstacle.OVERDISPERSED: "overdispersed counts have no exact method",
    Obstacle.TOO_LARGE: "the trial is too large for the exact method",
    Obstacle.NOT_A_RATIO: (
        "looks by events have an exact method only for a ratio between two arms"
    ),
    Obstacle.EXPOSURE_DECIDES: "under these priors a decision can depend on the exposure too",
    Obstacle.CONTROL_DECIDES: ("under these priors a decision changes within the control range"),
    Obstacle.UNKNOWN_SD: "an unknown SD has no exact method",
    Obstacle.OTHER_SD: "the true SD differs from the one that the analysis assumes",
    Obstacle.PREDICTIVE_PRIOR: (
        "the prior for predicting depends on the control mean, and the analysis's does not"
    ),
    Obstacle.CLOSE_LOOKS: "the looks are too close together for the exact method",
}


class Budget(NamedTuple):
    """A simulation has so many trials in each scenario, and this seed."""

    trials: int
    seed: int


def checked_budget(design: Design, trials: int | None, seed: int) -> Budget:
    if not isinstance(design, Design):
        raise InputError("design", design, "must be a Design")
    trials = model_of(design).sampling.default_trials if trials is None else trials
    return Budget(
        check.whole("trials", trials, 1, check.MAX_TRIALS), check.whole("seed", seed, 0, 2**63)
    )


def exact_obstacle(design: Design, truths: Sequence[TrueParameters]) -> Obstacle | None:
    """Say why the design cannot be evaluated exactly, or give ``None`` if it can."""
    plan, exact = plan_of(design), functools.cache(lambda setting: model_in(setting).exact)
    found = (exact(setting_in(plan.setting, truth)).obstacle(plan, truth) for truth in truths)
    return next(filter(None, found), None)


def refuse_exact(method: str, obstacle: Obstacle, is_calibrated: bool = False) -> None:
    """Raise an error that names the obstacle, if the user asked for the exact method."""
    if method == "exact":
        why = say_not_exact(obstacle, is_calibrated)
        raise InputError("method", method, f"{why}; use 'simulation'")


def choose_method(
    method: str, designs: Iterable[Design], truths: Sequence[TrueParameters]
) -> tuple[str, list[Note]]:
    """Choose ``"exact"`` or ``"simulation"``, and give a note if ``"auto"`` had to simulate."""
    if check.choice("method", method, ("auto", "exact", "simulation")) == "simulation":
        return method, []
    obstacle = next(filter(None, (exact_obstacle(design, truths) for design in designs)), None)
    if obstacle is None:
        return "exact", []
    refuse_exact(method, obstacle)
    return "simulation", [OnMethod(say_simulated(obstacle))] * (obstacle != Obstacle.OWN_TRIALS)


def is_mixed(truths: Sequence[TrueParameters]) -> bool:
    """Tell whether only some scenarios have their own trials. Each then takes its own method."""
    return len({bool(own.scenario.simulated) for own in truths}) > 1


def evaluation(
    design: Design,
    truths: Sequence[TrueParameters],
    tallies: Sequence[Tally | Performance],
    budget: Budget | None,
    notes: Sequence[str] = (),
) -> Evaluation:
    """Turn an engine's tallies into the result, with its warnings. An exact one has no ``budget``."""
    scenarios = tuple(
        own if isinstance(own, Performance) else performance(design, truth, own)
        for truth, own in zip(truths, tallies, strict=True)
    )
    trials, seed = budget or (None, None)
    method, inputs = "simulation" if budget else "exact", tuple(t.scenario for t in truths)
    warned = [*warnings_about(design), *warnings_in_scenarios(design, truths, scenarios)]
    warn_of(warned)
    model, theory = on_the_model(design), None
    if replayed := with_own_trials(inputs):
        trials, model = min(own.simulated.count for own in replayed), model[1:]
        with unwarned():
            theory = evaluate(design, in_theory(replayed))
    said = (*notes, *warned, *model, *on_pending(design), *on_predictions(design))
    return Evaluation(design, scenarios, method, trials, seed, said, inputs, normal_theory=theory)


def evaluate(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    *,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> Evaluation:
    """A design's operating characteristics in each scenario.

    Binary outcomes, counts with no dispersion, estimates, and normal outcomes with ``sd`` have an exact
    method, which leaves out about 1e-9 of the probability. If it has to simulate, the result's notes say why.
    A scenario that has its own ``simulated`` trials gives the counts of all of them.

    Parameters
    ----------
    design : Design
        The design.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work elsewhere, and gives the same numbers.

    Returns
    -------
    Evaluation
        Index it by a scenario's name for its `Performance`, or print it.

    Raises
    ------
    InputError
        If a scenario does not suit the endpoint, or ``"exact"`` is asked for and there is no such method.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> result = bgsd.evaluate(design, hoped)
    >>> # Under a real effect, the chance of efficacy is the power.
    >>> result.method, round(result["H1"].efficacy, 3), round(result["H1"].expected_n)
    ('exact', 0.844, 150)
    """
    budget = checked_budget(design, trials, seed)
    plan, truths = plan_of(design), truths_of(design, scenarios)
    asked, (method, notes) = method, choose_method(method, [design], truths)
    if is_mixed(truths):
        options: dict[str, Any] = {"method": asked, "executor": executor, **budget._asdict()}
        with unwarned():
            found = [evaluate(design, own.scenario, **options)[0] for own in truths]
        return evaluation(design, truths, found, budget, notes)
    if method == "exact":
        (tallies,) = dispatch.exact([plan], truths, executor)
        return evaluation(design, truths, tallies, None, notes)
    known = [as_reported(design, truth, budget.trials) for truth in truths]
    others = [truth for truth, own in zip(truths, known, strict=True) if own is None]
    fresh = iter(dispatch.simulated_plan(plan, others, budget.trials, budget.seed, executor))
    return evaluation(design, truths, [own or next(fresh) for own in known], budget, notes)


def say_not_exact(obstacle: Obstacle, is_calibrated: bool = False) -> str:
    return f"once calibrated, {_OBSTACLES[obstacle]}" if is_calibrated else _OBSTACLES[obstacle]


def say_simulated(obstacle: Obstacle, is_calibrated: bool = False) -> str:
    return f"Simulated, because {say_not_exact(obstacle, is_calibrated)}."
