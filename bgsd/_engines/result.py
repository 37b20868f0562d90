"""Operating characteristics, from what either engine finds (paper, section 2.4).

An engine gives a `Tally`: the chance, or the count, of each outcome at each look. With e_k the chance of
ending at look k, E(N) is the sum of e_k n_k, and likewise for events and time. A chance p from R simulated
trials has the standard error sqrt(p (1 - p) / R), and Clopper and Pearson's interval near 0 and 1.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.notes import Displayed
from bgsd._base.runtime import Array
from bgsd._design.design import Design, has_rule, plan_of
from bgsd._design.endings import (
    CLAIMS,
    CLOSED,
    COLUMN,
    CONFLICT,
    CONTINUE,
    EFFICACY,
    FUTILITY,
    HARM,
    REVERSED,
    UNDECIDED,
)
from bgsd._design.scenario import Scenario
from bgsd._engines.diagnosis import diagnosis
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.effect_priors import prior_account
from bgsd._models.registry import model_of, truth_of

if TYPE_CHECKING:
    import pandas as pd

_FEW = 10  # trials on the rarer side, below which a standard error misleads


def standard_error(chance: float, trials: int) -> float:
    return math.sqrt(chance * (1 - chance) / trials)


def is_extreme(chance: float, trials: int) -> bool:
    """Tell whether a chance is so near 0 or 1 that only an interval describes its error."""
    return round(min(chance, 1 - chance) * trials) < _FEW


def interval(chance: float, trials: int) -> tuple[float, float]:
    """Find Clopper and Pearson's 95% interval, which holds at 0 and 1 too."""
    hits = round(chance * trials)
    misses = trials - hits
    return (
        float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0,
        float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0,
    )


@dataclass(frozen=True)
class Performance:
    """How a design behaves in one scenario.

    What does not apply is ``None``. Futility and harm are obeyed, except where a name says non-binding.
    Chances by look are not cumulative.

    Attributes
    ----------
    name : str
        The scenario's.
    control, treatment, effect : float
        The true values. The effect is the endpoint's, of treatment against control.
    efficacy : float
        The chance of ending in efficacy: the power, or in a null scenario the binding type I error.
    efficacy_nonbinding : float
        The same with futility and harm ignored. In a null scenario it is the type I error, unless the
        design is binding.
    equivalence, harm : float or None
        The chances of ending in equivalence, and in harm.
    efficacy_by_look, efficacy_nonbinding_by_look, equivalence_by_look, harm_by_look : tuple of float
        Those chances at each look.
    futility_by_look : tuple of float
        The chance of a stop for futility, which leaves harm out. The last entry is that of ending
        without a claim.
    conflicts : float
        The expected number of looks at which efficacy holds with futility or harm, and neither decides.
    expected_n : float
        Expected patients in the analysis at which the trial ends.
    expected_enrolled, expected_events, expected_duration : float or None
        Likewise for patients enrolled, events and time.
    n_by_look, time_by_look : tuple of float or None
        Expected patients and time at each look, had the trial not stopped earlier. Looks by
        patients fix the first, and it is then ``None``.
    mc_se, mc_se_nonbinding, mc_se_expected_n, mc_se_expected_duration : float or None
        Monte Carlo standard errors. The first two are those of the chances of efficacy.
    mc_lower, mc_upper, mc_lower_nonbinding, mc_upper_nonbinding : float or None
        95% intervals for those two chances, which hold at 0 and 1 too.
    truncation_error : float or None
        The probability that the exact method left unaccounted for.
    unreached : float or None
        The share of trials that ran out of patients at risk, short of their event target.
    no_go, inconclusive : float or None
        With ``futility_at_end``, the chances of ending by the futility rule, and of ending
        undecided.
    enrolment_stop_by_look : tuple of float or None
        The chance of stopping enrolment. Such a trial also counts at that look by how it ends.
    reversal_by_look : tuple of float or None
        The chance of stopping enrolment, and then failing the final test.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> found = bgsd.evaluate(design, hoped)["H1"]
    >>> round(found.efficacy, 3), round(found.expected_n)
    (0.844, 150)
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
    expected_n: float
    expected_enrolled: float | None
    expected_events: float | None
    expected_duration: float | None
    time_by_look: tuple[float, ...] | None
    mc_se: float | None
    mc_se_nonbinding: float | None
    mc_se_expected_n: float | None
    mc_se_expected_duration: float | None
    truncation_error: float | None
    n_by_look: tuple[float, ...] | None = None
    unreached: float | None = None
    no_go: float | None = None
    inconclusive: float | None = None
    mc_lower: float | None = None
    mc_upper: float | None = None
    mc_lower_nonbinding: float | None = None
    mc_upper_nonbinding: float | None = None
    enrolment_stop_by_look: tuple[float, ...] | None = None
    reversal_by_look: tuple[float, ...] | None = None
    harm: float | None = None
    harm_by_look: tuple[float, ...] | None = None
    _trials: int | None = dataclasses.field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON.

        Returns
        -------
        dict
            Plain values.
        """
        items = {key: value for key, value in vars(self).items() if key != "_trials"}
        items["effect"] = self.effect if np.isfinite(self.effect) else None
        return {key: list(v) if isinstance(v, tuple) else v for key, v in items.items()}


def trials_behind(found: Performance) -> int | None:
    """Give its simulated trials, which are more than its evaluation's if it repeats a reported result."""
    return found._trials


def rejection(design: Design, found: Performance) -> float:
    """Give the chance of efficacy with futility and harm obeyed if they bind, and otherwise ignored."""
    return found.efficacy if design.binding else found.efficacy_nonbinding


def scalars(found: Performance) -> dict[str, Any]:
    """Make one row of a table, from the results that are single numbers."""
    items = found.to_dict()
    row = {"scenario": items.pop("name")} | items
    return {key: v for key, v in row.items() if v is not None and not isinstance(v, list)}


@dataclass(frozen=True, repr=False)
class Evaluation(Displayed):
    """A design's operating characteristics. Index it by a scenario's name or position.

    Attributes
    ----------
    design : Design
        The design.
    scenarios : tuple of Performance
        The results in each scenario.
    method : {"exact", "simulation"}
        The method that was used.
    trials, seed : int or None
        Of the simulation, if there was one. Where scenarios have their own trials, it is the fewest.
    notes : tuple of str
        What was assumed or approximated, and what is probably wrong.
    inputs : tuple of Scenario
        The scenarios as they were given.
    verdict : Verdict or None
        The design against its targets, if a study was evaluated or calibrated.
    normal_theory : Evaluation or None
        For the scenarios that have their own trials, the results that normal theory gives them.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> bgsd.evaluate(design, hoped).by_look().efficacy.round(3).tolist()
    [0.499, 0.345]
    """

    design: Design
    scenarios: tuple[Performance, ...]
    method: str
    trials: int | None = None
    seed: int | None = None
    notes: tuple[str, ...] = ()
    inputs: tuple[Scenario, ...] = ()
    verdict: Any = dataclasses.field(default=None, compare=False)
    normal_theory: Evaluation | None = dataclasses.field(default=None, compare=False)

    def __getitem__(self, key: str | int) -> Performance:
        if isinstance(key, str):
            names = [scenario.name for scenario in self.scenarios]
            key = names.index(check.choice("scenario", key, names))
        return self.scenarios[key]

    def __iter__(self) -> Iterator[Performance]:
        return iter(self.scenarios)

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd evaluate --json`` prints.

        Returns
        -------
        dict
            Plain values.
        """
        beside = self.normal_theory and {
            "normal_theory": [own.to_dict() for own in self.normal_theory],
            "diagnosis": diagnosis(self.design, self.inputs),
        }
        return {
            "method": self.method,
            "trials": self.trials,
            "seed": self.seed,
            "binding": self.design.binding,
            **(self.verdict.to_dict() if self.verdict else {}),
            "notes": all_notes(self),
            "prior_on_effect": prior_account(self.design, first_truth(self)),
            "scenarios": [scenario.to_dict() for scenario in self.scenarios],
            **(beside or {}),
        }

    def diagnosis(self) -> pd.DataFrame:
        """How far the scenarios' own simulated trials are from normal theory.

        Returns
        -------
        pandas.DataFrame
            By scenario and look: the share of the fits that ``failed``, the estimate's ``bias``, the mean
            and the SD of its error over its standard error (``mean_z`` and ``sd_z``), the ``correlation``
            of that with the look before, the ``correlation_in_theory``, and the ``implied_sd``.
        """
        import pandas as pd

        return pd.DataFrame(diagnosis(self.design, self.inputs))

    def to_frame(self) -> pd.DataFrame:
        """The results as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario, and a column for each number in its `Performance`.
        """
        import pandas as pd

        return pd.DataFrame([scalars(scenario) for scenario in self.scenarios])

    def by_look(self) -> pd.DataFrame:
        """The chances of stopping, as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario and look.
        """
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
    """An engine finds a tally for each design and scenario. Simulated tallies add up over blocks."""

    obeyed: Array  # looks x outcomes, with futility and harm obeyed
    ignored: Array  # the same with them ignored
    trials: int | None = None
    progress: dict[str, Array] = dataclasses.field(default_factory=dict)
    """Where patients, events or time vary between trials, each has these sums over the trials: of its value
    at the end, of the square of that, and of its value at each look."""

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
        at_look, closed = whole[..., look, :], branch[..., look, CONTINUE]
        at_look[..., CLOSED] = closed
        at_look[..., FUTILITY] -= closed
        if branch.shape[-2] == look + 1:  # with nothing pending, success is certain
            at_look[..., EFFICACY] += closed
            continue
        at_look[..., UNDECIDED] = _undecided(branch)
        unclaimed = branch[..., -1, FUTILITY] + at_look[..., UNDECIDED]
        at_look[..., FUTILITY] += unclaimed
        at_look[..., REVERSED] = unclaimed + branch[..., -1, HARM]
        for claim in CLAIMS:
            at_look[..., COLUMN[claim]] += branch[..., -1, COLUMN[claim]]
    return whole.clip(0)


def _undecided(outcomes: Array) -> Array:
    """Give the chance of reaching the last look, and of no decision there."""
    return np.asarray(outcomes[..., -1, CONTINUE] + outcomes[..., -1, CONFLICT])


def _ending(outcomes: Array) -> Array:
    """Give the chance that the trial ends at each look."""
    ending = outcomes[..., :CONFLICT].sum(axis=-1)
    ending[..., -1] += _undecided(outcomes)
    return np.asarray(ending)


def unaccounted(outcomes: Array) -> Array:
    """Find the probability that the exact method's truncation lost."""
    return np.asarray(np.abs(1 - _ending(outcomes).sum(axis=-1)))


def _at_the_end(
    design: Design, truth: TrueParameters, obeyed: Array
) -> tuple[dict[str, Array], dict[str, list[float]]]:
    """Find the expected patients, events and time at each look, and average them over where trials end.

    This serves where they do not depend on the decisions. A trial that stops enrolling ends with all its
    patients, and not with those that it had at the look.

    With each mean comes the mean square of those expected values, which gives its Monte Carlo error. That
    leaves out the spread within a look, so it gives the quantity's own SD only if the look fixes it.
    """
    plan, sampling, ending = plan_of(design), model_of(design).sampling, _ending(obeyed)
    at_end = by_look = sampling.expected(plan.looks, truth)
    if plan.enrolled:
        everyone = sampling.expected(plan.enrolled, truth)
        kept = 1 - (design.timeline.dropout if design.timeline else 0)
        by_look["enrolled"] = everyone["enrolled"] = everyone["patients"] / kept
        if plan.branches:
            ending = np.r_[ending - obeyed[:, CLOSED], obeyed[:, CLOSED]]
            at_end = {name: np.r_[values, everyone[name]] for name, values in by_look.items()}
    ending /= ending.sum()
    return by_look, {name: [float(ending @ v), float(ending @ v**2)] for name, v in at_end.items()}


def performance(design: Design, truth: TrueParameters, tally: Tally) -> Performance:
    """Turn an engine's tally into operating characteristics."""
    trials = tally.trials
    obeyed, ignored = tally.obeyed / (trials or 1), tally.ignored / (trials or 1)
    if tally.progress:
        by_look = {name: sums[2:] / trials for name, sums in tally.progress.items()}
        means = {name: (sums[:2] / trials).tolist() for name, sums in tally.progress.items()}
        if design.timeline is not None:
            means.setdefault("enrolled", means["patients"])
    else:
        by_look, means = _at_the_end(design, truth, obeyed)
    for name, outcomes in (("efficacy", obeyed), ("nonbinding", ignored)):
        means[name] = [min(float(outcomes[:, EFFICACY].sum()), 1.0)] * 2

    def mean(name: str) -> Any:
        return means[name][0] if name in means else None

    def error(name: str) -> float | None:
        if trials is None or name not in means:
            return None
        return math.sqrt(max(means[name][1] - means[name][0] ** 2, 0.0) / trials)

    other_claims: dict[str, Any] = {}
    for claim in CLAIMS[1:]:
        chances = tuple(obeyed[:, COLUMN[claim]].tolist()) if has_rule(design, claim) else None
        other_claims |= {claim: chances and sum(chances), f"{claim}_by_look": chances}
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
        efficacy_by_look=tuple(obeyed[:, EFFICACY].tolist()),
        efficacy_nonbinding_by_look=tuple(ignored[:, EFFICACY].tolist()),
        futility_by_look=(*futility[:-1], futility[-1] + undecided),
        **other_claims,
        _trials=trials,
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
        if plan_of(design).setting.unit == "patients"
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
    """List an evaluation's notes with those of its verdict, which take longer to find."""
    of_verdict = result.verdict.notes if result.verdict else []
    return list(dict.fromkeys(map(str, (*result.notes, *of_verdict))))


def first_truth(result: Evaluation) -> TrueParameters | None:
    return truth_of(result.design, result.inputs[0]) if result.inputs else None


def uncertainty(chance: float, trials: int | None) -> str:
    """Word a simulated chance's error, in brackets after a space. An exact chance has none."""
    if not trials:
        return ""
    if is_extreme(chance, trials):
        return f" (95% interval {interval_text(chance, trials)})"
    return f" (Monte Carlo SE {standard_error(chance, trials):.3%})"


def interval_text(chance: float, trials: int) -> str:
    ends = interval(chance, trials)
    digits = max(3, math.ceil(math.log10(trials)) - 1) if is_extreme(chance, trials) else 3
    return " to ".join(f"{end:.{digits if 0 < end < 1 else 0}%}" for end in ends)
