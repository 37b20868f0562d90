"""Choose an engine, run it, and say what the user should know about the result."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design import recruitment
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import sign_of
from bgsd._design.joint import JointPrior
from bgsd._design.scenario import Scenario
from bgsd._engines import dispatch
from bgsd._engines.hypotheses import overall_effect
from bgsd._engines.result import Evaluation, Performance, Tally, performance
from bgsd._models.common.truths import Truth
from bgsd._models.effect_priors import lost_prior
from bgsd._models.registry import model_of, truths_of
from bgsd._models.remarks import remarks_on_looking_ahead

_LONGEST_WAIT = 100  # times the length of recruitment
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


def _shortfalls(design: Design, scenarios: Sequence[Performance]) -> list[str]:
    """Event targets that some trials never reach, or reach only after an age."""
    if design.looks.unit != "events" or design.timeline is None:
        return []
    said, worst = [], max(scenarios, key=lambda each: each.unreached or 0)
    if worst.unreached:
        said.append(
            f"In scenario '{worst.name}', {worst.unreached:.3%} of trials run out of patients at "
            "risk before an event target. They are analysed on the data in hand, and stay in every "
            "result."
        )
    wait, name = max(((each.time_by_look or (0,))[-1], each.name) for each in scenarios)
    if wait > _LONGEST_WAIT * (closing := recruitment.closing_time(design.timeline)):
        said.append(
            f"In scenario '{name}' the last event target takes {wait:,.0f} {design.timeline.unit} "
            f"on average, though recruitment ends at about {closing:.3g}. If that is as good as "
            "never, limit follow_up, or give a hazard that has ended as 0."
        )
    return said


def _concerns(result: Evaluation) -> list[str]:
    design, concerns = result.design, []
    sign, nulls = sign_of(design.endpoint), (plan_of(design).null, design.endpoint.no_effect)
    effects = {t.scenario.name: overall_effect(design, t) for t in truths_of(design, result.inputs)}
    harmful = [s for s in effects if all(sign * (effects[s] - null) < -1e-9 for null in nulls)]
    helpful = any(map(plan_of(design).is_benefit, effects.values()))
    if harmful and not helpful and design.efficacy.groups:
        concerns.append(
            f"With better = {design.endpoint.better}, the effect in scenario '{harmful[0]}' "
            f"({effects[harmful[0]]:.4g}) is harm, and no scenario shows benefit. "
            "Is `better` the wrong way round?"
        )
    if conflicted := [s for s in result if s.conflicts > 1e-12]:
        concerns.append(
            f"Efficacy and futility can both hold at a look (scenario '{conflicted[0].name}'), "
            f"and the trial then continues{', or ends inconclusive' * design.futility_at_end}. "
            "Set on_conflict to efficacy or futility to stop it."
        )
    if (lost := max(s.truncation_error or 0 for s in result)) > 1e-5:
        concerns.append(
            f"The exact method lost {lost:.1g} of the probability; check by simulation."
        )
    if isinstance(design.prior, JointPrior):  # fitted arms gave their warning when they were made
        concerns += lost_prior(design.endpoint, design.prior)
    return concerns + _shortfalls(design, result.scenarios)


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
    said = (
        *notes,
        *_shortfalls(design, scenarios),
        *lost_prior(design.endpoint, design.prior),
        *remarks_on_looking_ahead(design),
    )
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
    result = evaluation(design, truths, tallies, None if method == "exact" else budget, notes)
    for concern in _concerns(result):
        check.warn(concern)
    return result
