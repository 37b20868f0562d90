"""Choose an engine, run it, and say what the user should know about the result."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn_of
from bgsd._design.design import Design, plan_of
from bgsd._design.scenario import Scenario
from bgsd._engines import dispatch
from bgsd._engines.concerns import concerns_about, concerns_in_scenarios
from bgsd._engines.result import Evaluation, Tally, performance
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of, truths_of
from bgsd._models.remarks import remarks_on_looking_ahead

_must_simulate = ContextVar("must_simulate", default=False)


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


@contextmanager
def simulating() -> Iterator[None]:
    """Within it nothing is exact, so that results which were once simulated can be made again."""
    token = _must_simulate.set(True)
    try:
        yield
    finally:
        _must_simulate.reset(token)


def exact_obstacle(design: Design, truths: Sequence[Truth]) -> str | None:
    """Why the design cannot be evaluated exactly, or ``None`` if it can."""
    if _must_simulate.get():
        return "stored results were"
    exact, plan = model_of(design).exact, plan_of(design)
    return next(filter(None, (exact.obstacle(plan, truth) for truth in truths)), None)


def choose_method(
    method: str, designs: Iterable[Design], truths: Sequence[Truth]
) -> tuple[str, list[str]]:
    """``"exact"`` or ``"simulation"``, with a note if ``"auto"`` had to simulate."""
    if check.choice("method", method, ("auto", "exact", "simulation")) == "simulation":
        return method, []
    obstacle = next(filter(None, (exact_obstacle(design, truths) for design in designs)), None)
    if obstacle is None:
        return "exact", []
    if method == "exact":
        raise InputError("method", method, f"{obstacle}; use 'simulation'")
    return "simulation", [f"Simulated, because {obstacle}."]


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
    concerns = concerns_about(design) + concerns_in_scenarios(design, truths, scenarios)
    warn_of(concerns)
    said = (*notes, *concerns, *remarks_on_looking_ahead(design))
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
            dispatch.Job([design], plan_of(design).every_point, truth, budget.seed)
            for truth in truths
        ]
        tallies = [own for (own,) in dispatch.simulated(jobs, [()], budget.trials, executor)]
    return evaluation(design, truths, tallies, None if method == "exact" else budget, notes)
