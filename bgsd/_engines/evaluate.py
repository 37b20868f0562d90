"""Choose an engine, run it, and say what the user should know about the result."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note, note, warn_of
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._engines import dispatch
from bgsd._engines.cautions import on_pending, on_predictions, warnings_about, warnings_in_scenarios
from bgsd._engines.result import Evaluation, Tally, performance
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of, truths_of


class Budget(NamedTuple):
    trials: int
    seed: int


def checked_budget(design: Design, trials: int | None, seed: int) -> Budget:
    if not isinstance(design, Design):
        raise InputError("design", design, "must be a Design")
    trials = model_of(design).law.default_trials if trials is None else trials
    return Budget(
        check.whole("trials", trials, 1, check.MAX_TRIALS), check.whole("seed", seed, 0, 2**63)
    )


def exact_obstacle(design: Design, truths: Sequence[Truth]) -> Obstacle | None:
    """Why the design cannot be evaluated exactly, or ``None`` if it can."""
    exact, plan = model_of(design).exact, design._plan
    return next(filter(None, (exact.obstacle(plan, truth) for truth in truths)), None)


def refuse_exact(method: str, obstacle: Obstacle, is_calibrated: bool = False) -> None:
    """If that is the method which was asked for."""
    if method == "exact":
        why = note("not_exact", obstacle=obstacle, is_calibrated=is_calibrated)
        raise InputError("method", method, f"{why}; use 'simulation'")


def choose_method(
    method: str, designs: Iterable[Design], truths: Sequence[Truth]
) -> tuple[str, list[Note]]:
    """``"exact"`` or ``"simulation"``, with a note if ``"auto"`` had to simulate."""
    if check.choice("method", method, ("auto", "exact", "simulation")) == "simulation":
        return method, []
    obstacle = next(filter(None, (exact_obstacle(design, truths) for design in designs)), None)
    if obstacle is None:
        return "exact", []
    refuse_exact(method, obstacle)
    return "simulation", [note("simulated", obstacle=obstacle)]


def evaluation(
    design: Design,
    truths: Sequence[Truth],
    tallies: Sequence[Tally],
    budget: Budget | None,
    notes: Sequence[str] = (),
) -> Evaluation:
    scenarios = tuple(performance(design, *pair) for pair in zip(truths, tallies, strict=True))
    trials, seed = budget or (None, None)
    method, inputs = "simulation" if budget else "exact", tuple(t.scenario for t in truths)
    warned = [*warnings_about(design), *warnings_in_scenarios(design, truths, scenarios)]
    warn_of(warned)
    said = (*notes, *warned, *on_pending(design), *on_predictions(design))
    return Evaluation(design, scenarios, method, trials, seed, said, inputs)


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

    ``method`` is ``"exact"``, ``"simulation"``, or ``"auto"``, which is exact wherever it can be.
    ``trials`` and ``seed`` apply only to simulation. An ``executor`` runs the work elsewhere.
    """
    budget = checked_budget(design, trials, seed)
    truths = truths_of(design, scenarios)
    method, notes = choose_method(method, [design], truths)
    if method == "exact":
        (tallies,) = dispatch.exact([design], truths, executor)
    else:
        jobs = [
            dispatch.Job([design], design._plan.every_point, truth, budget.seed) for truth in truths
        ]
        tallies = [own for (own,) in dispatch.simulated(jobs, [()], budget.trials, executor)]
    return evaluation(design, truths, tallies, None if method == "exact" else budget, notes)
