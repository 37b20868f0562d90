"""Operating characteristics, as both engines return them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.notes import Displayed
from bgsd._base.runtime import Array
from bgsd._design.design import Design
from bgsd._design.rules import (
    CLOSED,
    CONFLICT,
    CONTINUE,
    EFFICACY,
    EQUIVALENCE,
    FUTILITY,
    REVERSED,
    UNDECIDED,
)
from bgsd._design.scenario import Scenario
from bgsd._engines.precision import interval
from bgsd._models.common.truths import Truth
from bgsd._models.effect_priors import prior_account
from bgsd._models.registry import model_of, truth_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Performance:
    """How a design behaves in one scenario. What does not apply is ``None``.

    Lists by look are not cumulative, and the last futility entry is "ended without efficacy".
    Everything has futility obeyed, except where the name says non-binding.
    """

    name: str
    control: float
    treatment: float
    effect: float
    efficacy: float
    efficacy_nonbinding: float
    equivalence: float | None
    efficacy_by_look: tuple[float, ...]
    efficacy_nonbinding_by_look: tuple[float, ...]
    futility_by_look: tuple[float, ...]
    equivalence_by_look: tuple[float, ...] | None
    conflicts: float
    """Expected number of looks at which efficacy and futility both hold and neither decides."""
    expected_n: float
    expected_enrolled: float | None
    expected_events: float | None
    expected_duration: float | None
    time_by_look: tuple[float, ...] | None
    """Expected time of each look, had the trial not stopped earlier."""
    mc_se: float | None
    """Monte Carlo standard error of ``efficacy``."""
    mc_se_nonbinding: float | None
    mc_se_expected_n: float | None
    mc_se_expected_duration: float | None
    truncation_error: float | None
    """For the exact method, the probability unaccounted for."""
    n_by_look: tuple[float, ...] | None = None
    """Expected patients at each look, had the trial not stopped, where looks do not fix them."""
    unreached: float | None = None
    """Share of trials that ended with no patient left at risk, short of their event target."""
    no_go: float | None = None
    """With ``futility_at_end``, the chance of ending by the futility rule, at any look."""
    inconclusive: float | None = None
    """With ``futility_at_end``, the chance that the last look decides nothing."""
    mc_lower: float | None = None
    """With ``mc_upper``, a 95% interval for a simulated ``efficacy``, which holds at 0 and 1 too."""
    mc_upper: float | None = None
    mc_lower_nonbinding: float | None = None
    mc_upper_nonbinding: float | None = None
    enrolment_stop_by_look: tuple[float, ...] | None = None
    """The chance of stopping enrolment at each look. Such a trial also counts there by how it ends."""
    reversal_by_look: tuple[float, ...] | None = None
    """The chance of stopping enrolment at each look, and then failing the final test."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        items = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        items["effect"] = self.effect if np.isfinite(self.effect) else None
        return {key: list(v) if isinstance(v, tuple) else v for key, v in items.items()}


def rejection(design: Design, found: Performance) -> float:
    """The chance of efficacy under the design's futility convention."""
    return found.efficacy if design.binding else found.efficacy_nonbinding


def scalars(found: Performance) -> dict[str, Any]:
    """As one row of a table."""
    items = found.to_dict()
    row = {"scenario": items.pop("name")} | items
    return {key: v for key, v in row.items() if v is not None and not isinstance(v, list)}


@dataclass(frozen=True, repr=False)
class Evaluation(Displayed):
    """A design's operating characteristics; index it by a scenario's name or position."""

    design: Design
    scenarios: tuple[Performance, ...]
    method: str
    trials: int | None = None
    seed: int | None = None
    notes: tuple[str, ...] = ()
    inputs: tuple[Scenario, ...] = ()
    """The scenarios as they were given."""
    verdict: Any = dataclasses.field(default=None, compare=False)
    """The `Verdict`, if a study was evaluated or calibrated."""

    def __getitem__(self, key: str | int) -> Performance:
        if isinstance(key, str):
            names = [scenario.name for scenario in self.scenarios]
            key = names.index(check.choice("scenario", key, names))
        return self.scenarios[key]

    def __iter__(self) -> Iterator[Performance]:
        return iter(self.scenarios)

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd evaluate --json`` prints."""
        return {
            "method": self.method,
            "trials": self.trials,
            "seed": self.seed,
            "binding": self.design.binding,
            **(self.verdict.to_dict() if self.verdict else {}),
            "notes": all_notes(self),
            "prior_on_effect": prior_account(self.design, first_truth(self)),
            "scenarios": [scenario.to_dict() for scenario in self.scenarios],
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each scenario."""
        import pandas as pd

        return pd.DataFrame([scalars(scenario) for scenario in self.scenarios])

    def by_look(self) -> pd.DataFrame:
        """One row for each scenario and look."""
        import pandas as pd

        looks, frames = self.design.looks, []
        for scenario in self.scenarios:
            columns = {"scenario": scenario.name, "look": range(1, len(looks) + 1)}
            lists = {
                key.removesuffix("_by_look"): values
                for key, values in scenario.to_dict().items()
                if isinstance(values, list)
            }
            frames.append(pd.DataFrame(columns | lists | {looks.unit: looks.at}))
        return pd.concat(frames, ignore_index=True)


@dataclass
class Tally:
    """What an engine finds for one design and scenario. Simulated tallies add up over blocks."""

    obeyed: Array  # looks x outcomes, with futility obeyed
    ignored: Array  # the same with futility ignored
    trials: int | None = None
    progress: dict[str, Array] = dataclasses.field(default_factory=dict)
    """Sums over trials: of a value at the end, of its square, and of its value at each look."""

    def __add__(self, other: Tally) -> Tally:
        trials = (self.trials or 0) + (other.trials or 0)
        progress = {name: sums + other.progress[name] for name, sums in self.progress.items()}
        return Tally(self.obeyed + other.obeyed, self.ignored + other.ignored, trials, progress)


def with_follow_ups(outcomes: Array, branches: Mapping[int, Array]) -> Array:
    """Count the trials that stop enrolling at a look by how their follow-up ends.

    Each array's last two axes run over looks and outcomes; ``branches`` are those of `Plan.branches`.
    """
    if not branches:
        return outcomes
    whole = np.concatenate([outcomes, np.zeros((*outcomes.shape[:-1], 3))], axis=-1)
    for look, branch in branches.items():
        own, closed = whole[..., look, :], branch[..., look, CONTINUE]
        own[..., CLOSED] = closed
        own[..., FUTILITY] -= closed
        if branch.shape[-2] == look + 1:  # with nothing pending, success is certain
            own[..., EFFICACY] += closed
            continue
        own[..., UNDECIDED] = _undecided(branch)
        own[..., REVERSED] = branch[..., -1, FUTILITY] + own[..., UNDECIDED]
        own[..., FUTILITY] += own[..., REVERSED]
        for outcome in (EFFICACY, EQUIVALENCE):
            own[..., outcome] += branch[..., -1, outcome]
    return whole.clip(0)


def _undecided(outcomes: Array) -> Array:
    """The chance of reaching the last look, and of no decision there."""
    return np.asarray(outcomes[..., -1, CONTINUE] + outcomes[..., -1, CONFLICT])


def _ending(outcomes: Array) -> Array:
    """The chance that the trial ends at each look."""
    ending = outcomes[..., EFFICACY] + outcomes[..., FUTILITY] + outcomes[..., EQUIVALENCE]
    ending[..., -1] += _undecided(outcomes)
    return np.asarray(ending)


def unaccounted(outcomes: Array) -> Array:
    """The probability that the exact method's truncation lost."""
    return np.asarray(np.abs(1 - _ending(outcomes).sum(axis=-1)))


def _fixed_progress(
    design: Design, truth: Truth, obeyed: Array
) -> tuple[dict[str, Array], dict[str, list[float]]]:
    """Where they do not depend on stopping: values by look, and their first two moments at the end."""
    plan, law, ending = design._plan, model_of(design).law, _ending(obeyed)
    at_end = by_look = law.expected(plan.points, truth)
    if plan.enrolled:
        everyone = law.expected(plan.enrolled, truth)
        kept = 1 - (design.timeline.dropout if design.timeline else 0)
        by_look["enrolled"] = everyone["enrolled"] = everyone["patients"] / kept
        if plan.branches:
            ending = np.r_[ending - obeyed[:, CLOSED], obeyed[:, CLOSED]]
            at_end = {name: np.r_[values, everyone[name]] for name, values in by_look.items()}
    ending /= ending.sum()
    return by_look, {name: [float(ending @ v), float(ending @ v**2)] for name, v in at_end.items()}


def performance(design: Design, truth: Truth, tally: Tally) -> Performance:
    """Turn an engine's tally into operating characteristics."""
    trials = tally.trials
    obeyed, ignored = tally.obeyed / (trials or 1), tally.ignored / (trials or 1)
    if tally.progress:
        by_look = {name: sums[2:] / trials for name, sums in tally.progress.items()}
        means = {name: (sums[:2] / trials).tolist() for name, sums in tally.progress.items()}
        if design.timeline is not None:
            means.setdefault("enrolled", means["patients"])
    else:
        by_look, means = _fixed_progress(design, truth, obeyed)
    for name, outcomes in (("efficacy", obeyed), ("nonbinding", ignored)):
        means[name] = [min(float(outcomes[:, EFFICACY].sum()), 1.0)] * 2

    def mean(name: str) -> Any:
        return means[name][0] if name in means else None

    def error(name: str) -> float | None:
        if trials is None or name not in means:
            return None
        return math.sqrt(max(means[name][1] - means[name][0] ** 2, 0.0) / trials)

    equivalence = None if design.equivalence is None else tuple(obeyed[:, EQUIVALENCE].tolist())
    lost = None if trials else float(max(unaccounted(obeyed), unaccounted(ignored)))
    futility, undecided = obeyed[:, FUTILITY].tolist(), float(_undecided(obeyed))
    closes = obeyed.shape[1] > CLOSED
    unsettled = float(obeyed[:, UNDECIDED].sum()) if closes else 0.0
    ends, ends_nonbinding = (
        interval(mean(name), trials) if trials else (None, None)
        for name in ("efficacy", "nonbinding")
    )
    return Performance(
        name=truth.scenario.name,
        control=truth.control,
        treatment=truth.treatment,
        effect=truth.effect,
        efficacy=mean("efficacy"),
        efficacy_nonbinding=mean("nonbinding"),
        equivalence=None if equivalence is None else sum(equivalence),
        efficacy_by_look=tuple(obeyed[:, EFFICACY].tolist()),
        efficacy_nonbinding_by_look=tuple(ignored[:, EFFICACY].tolist()),
        futility_by_look=(*futility[:-1], futility[-1] + undecided),
        equivalence_by_look=equivalence,
        conflicts=float(obeyed[:, CONFLICT].sum()),
        expected_n=mean("patients"),
        expected_enrolled=mean("enrolled"),
        expected_events=mean("events"),
        expected_duration=mean("time"),
        time_by_look=tuple(by_look["time"].tolist()) if design.timeline else None,
        mc_se=error("efficacy"),
        mc_se_nonbinding=error("nonbinding"),
        mc_se_expected_n=error("patients"),
        mc_se_expected_duration=error("time"),
        truncation_error=lost,
        n_by_look=None
        if design._plan.setting.unit == "patients"
        else tuple(by_look["patients"].tolist()),
        unreached=mean("unreached") if design.looks.unit == "events" else None,
        no_go=sum(futility) - unsettled if design.futility_at_end else None,
        inconclusive=undecided + unsettled if design.futility_at_end else None,
        mc_lower=ends[0],
        mc_upper=ends[1],
        mc_lower_nonbinding=ends_nonbinding[0],
        mc_upper_nonbinding=ends_nonbinding[1],
        enrolment_stop_by_look=tuple(obeyed[:, CLOSED].tolist()) if closes else None,
        reversal_by_look=tuple(obeyed[:, REVERSED].tolist()) if closes else None,
    )


def all_notes(result: Evaluation) -> list[str]:
    """With those of its verdict, which take longer to find."""
    of_verdict = result.verdict._notes() if result.verdict else []
    return list(dict.fromkeys(map(str, (*result.notes, *of_verdict))))


def first_truth(result: Evaluation) -> Truth | None:
    return truth_of(result.design, result.inputs[0]) if result.inputs else None
