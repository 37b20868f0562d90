"""Frequentist inference after the trial has ended, allowing for its looks.

Outcomes are ordered by stage (Tsiatis, Rosner and Mehta, 1984, Biometrics 40). An earlier success is
more extreme, and within a look so is a higher posterior probability of benefit. The chance of an
outcome at least as extreme as the one seen is then the chance of efficacy in the design cut at that
look, with the probability seen as its last threshold. Call it C(effect). A stop of enrolment is not a
stage: such trials, and those that reach the last look, are ranked together by their final analysis.

Where futility and harm do not bind, a committee may obey them or not. Ignoring those stops can only raise
C, so the p-value and the limit that guards the claim of efficacy ignore them, and the other limit counts them
as obeyed. Each is then valid whatever the committee does. The estimate counts them too, unless one was
overruled.

C(null) is the p-value. C is alpha at one end of the interval, one half at the estimate, and 1 - alpha at the
other end. Where outcomes can tie with the one seen, the first end counts the ties and the other leaves them
out, as Clopper and Pearson's interval does, and the estimate is the middle of the two.

C is taken at the control value that is likeliest given that effect (Chuang and Lai, 2000, Statistica
Sinica 10). The control arm's own estimate would not do: it treats that value as known, and a 95%
interval for a risk ratio then covers only two times in three. Where trials are simulated, the
probability is that of beating the effect being tried, so that a first look gives Student's or Wald's
own interval. An SD or a dispersion that was estimated is taken as known, and C then passes through
Student's t, as a posterior tail does.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, as_warning
from bgsd._base.runtime import Array
from bgsd._design.design import Design, as_tested, control_value, margin_of, plan_of, with_plan
from bgsd._design.endings import ADVERSE, EFFICACY
from bgsd._design.endpoint import outcome_of
from bgsd._design.plan import Plan, conditions_of
from bgsd._design.rules import Condition, Criterion, StoppingRules
from bgsd._engines import dispatch
from bgsd._engines.evaluate import exact_obstacle
from bgsd._engines.result import Tally, standard_error
from bgsd._engines.simulation import union_of_looks
from bgsd._evidence.decision import Analysis, workings_of
from bgsd._evidence.posterior import with_known_scale
from bgsd._models.common.numerics import falling_roots
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of
from bgsd._monitoring.conduct import Stage, conducted
from bgsd._monitoring.estimates import truth_given
from bgsd._monitoring.guarantee import because
from bgsd._monitoring.protocol import Protocol
from bgsd._monitoring.result import deciding
from bgsd._monitoring.trial import Trial

_STEPS = np.arange(-12.0, 13)
"""Standard errors about the estimate, within which the limits are sought."""
_NEAREST_CERTAIN = {True: 1e-10, False: 1e-7}
"""The least posterior tail that can rank outcomes, by whether the method is smooth."""


class _Ordering:
    """C for four roots: the guarding limit, the estimate with ties and without, and the other limit."""

    def __init__(self, protocol: Protocol, trial: Trial, stages: Sequence[Stage]) -> None:
        self._protocol, self._analysis = protocol, deciding(trial.entries).analysis
        self._posterior = with_known_scale(self._analysis.posterior)
        scale = workings_of(self._analysis).facts.scale
        self._freedom = scale.freedom if scale else math.inf
        end, so_far = trial.stages[-1], conducted(protocol.running, trial.stages)
        self.is_final = end.is_last or (end.follow_up is not None and end.end != end.look)
        self.design = conducted(protocol.running, stages) if self.is_final else so_far
        self.last_look = (
            plan_of(so_far).enrolled[-1] if end.follow_up else plan_of(so_far).looks[-1]
        )
        self._was_overruled = any(
            own.kind == "overruled" and own.analysis.decision in ADVERSE for own in trial.entries
        )
        null = self.truth(plan_of(self.design).null)
        self.is_exact = not exact_obstacle(self.design, [null])
        self._is_smooth = self.is_exact and model_of(self.design).exact.is_smooth

    def truth(self, effect: float) -> TrueParameters:
        return truth_given(self._protocol, self.design, self._analysis.arms, effect)

    def _beating(self, margin: float) -> Condition:
        """The posterior probability of beating this margin, as a threshold."""
        (own,) = conditions_of(self.design.endpoint, "efficacy", Criterion(0.5, margin), 1)
        assert own is not None
        return own._replace(threshold=float(own.probability(self._posterior.cdf)))

    @property
    def is_certain(self) -> bool:
        """Whether the probability of beating the null has too few digits left to rank outcomes."""
        seen = self._beating(plan_of(self.design).null).threshold
        return self.is_exact and min(seen, 1 - seen) < _NEAREST_CERTAIN[self._is_smooth]

    def _cut(self, condition: Condition, is_obeyed: bool) -> Plan:
        plan, last = plan_of(self.design), StoppingRules(((condition,),))
        final_test = last
        if (
            not self.is_final
        ):  # a final analysis ranks below a stop for efficacy, and above any other
            always = ((condition._replace(threshold=0),),)
            final_test = last._replace(
                efficacy=() if self._analysis.decision == "efficacy" else always
            )
        plan = plan._replace(
            rules=(*plan.rules[:-1], last), final_tests=(final_test,) * len(plan.final_tests)
        )
        design = with_plan(self.design, plan)
        return plan_of(design if is_obeyed else as_tested(design))

    def _cuts(self, margin: float) -> list[Plan]:
        condition, least = self._beating(margin), _NEAREST_CERTAIN[self._is_smooth]
        seen = float(np.clip(condition.threshold, least, 1 - least))
        # Beyond the error of a posterior probability.
        tie = 0 if self._is_smooth else max(1e-6 * min(seen, 1 - seen), 2e-8)
        counts = not self._was_overruled
        ways = [(-tie, False), (-tie, counts), (tie, counts), (tie, True)]
        return [self._cut(condition._replace(threshold=seen + gap), own) for gap, own in ways]

    def _tallies(
        self, truths: Sequence[TrueParameters], margin: float, trials: int
    ) -> Iterator[list[Tally]]:
        """For each truth, those of the four cuts. Equal cuts are evaluated once."""
        if self.is_exact:
            cuts = self._cuts(margin)
            distinct = list(dict.fromkeys(cuts))
            found = dispatch.exact(distinct, truths, None)
            yield from ([found[distinct.index(cut)][k] for cut in cuts] for k in range(len(truths)))
            return
        seed, by_truth = self._protocol.budget.seed, [self._cuts(truth.effect) for truth in truths]
        looks = union_of_looks(by_truth[0])
        jobs = [
            dispatch.Job(own, looks, truth, seed)
            for own, truth in zip(by_truth, truths, strict=True)
        ]
        yield from dispatch.simulated(jobs, [()], trials, None)

    def chances(self, effects: Sequence[float] | Array, trials: int, margin: float) -> Array:
        """By effect and root. An exact method ranks by the probability of beating ``margin``."""
        tallies = self._tallies([self.truth(float(own)) for own in effects], margin, trials)
        found = np.array(
            [
                [own.obeyed[:, EFFICACY].sum() / (own.trials or 1) for own in each]
                for each in tallies
            ]
        )
        if self._freedom == math.inf:
            return found
        return np.asarray(special.stdtr(self._freedom, special.ndtri(found.clip(1e-16, 1 - 1e-16))))


def _effects_to_try(ordering: _Ordering, analysis: Analysis) -> Array:
    """The possible ones near the effect seen, from the worst to the best."""
    design, contrast = ordering.design, outcome_of(ordering.design.endpoint).contrast
    centre, seen = ordering.truth(plan_of(design).null), workings_of(analysis).observed
    for effect in (analysis.effect["median"], seen):
        with suppress(InputError):  # as when it is infinite
            centre = ordering.truth(effect)
    effects = model_of(design).sampling.effects_near(ordering.last_look, centre, _STEPS)
    if ordering.is_exact and design.endpoint.goal is None:  # where the control value can make room
        middle = contrast.link.forward(centre.effect)
        reach = np.abs(contrast.link.forward(effects) - middle).max()
        effects = contrast.link.back(middle + reach * _STEPS / _STEPS[-1])
        effects = effects.clip(-0.999 * contrast.limit, 0.999 * contrast.limit)
    return np.unique(effects)[:: outcome_of(design.endpoint).sign]


def _roots(
    ordering: _Ordering, analysis: Analysis, alpha: float, trials: int
) -> tuple[Array, Array]:
    """Where C is alpha and a half with ties, and a half and 1 - alpha without; and their errors.

    They are on the scale of the effect's link, and NaN if no possible effect gives that chance.
    """
    outcome = outcome_of(ordering.design.endpoint)
    link, sign = outcome.contrast.link, outcome.sign
    levels, effects = np.array([alpha, 0.5, 0.5, 1 - alpha]), _effects_to_try(ordering, analysis)
    margin = plan_of(ordering.design).null
    if ordering.is_certain and math.isfinite(analysis.effect["median"]):
        margin = analysis.effect["median"]
    aims, pilot = special.ndtri(levels), trials // 50
    least = 1e-14 if ordering.is_exact else 0.5 / pilot

    def probits(gains: Array, trials: int) -> Array:
        places, back = np.unique(gains, return_inverse=True)
        chances = ordering.chances(link.back(sign * places), trials, margin)[back]
        return np.asarray(special.ndtri(chances.clip(least, 1 - least)))

    def excess(k: Array, gains: Array) -> Array:
        return np.asarray(aims[k] - probits(gains, trials // 5)[np.arange(len(k)), k])

    gains = sign * link.forward(effects)
    curves = np.maximum.accumulate(probits(gains, pilot), axis=0)
    above = np.sum(curves < aims, axis=0)
    kept = np.flatnonzero((above > 0) & (above < len(gains)))
    roots, errors = np.full((2, 4), np.nan)
    low, high = gains[above[kept] - 1], gains[above[kept]]
    if len(kept) and ordering.is_exact:
        found = falling_roots(lambda k, x: excess(kept[k], x), low, high, 1e-8)
        roots[kept] = found.clip(low, high)
    elif len(kept):  # two of Newton's steps, with the slope that the few first trials gave
        start = curves[above[kept] - 1, kept]
        slopes = (curves[above[kept], kept] - start) / (high - low)
        found = low + (aims[kept] - start) / slopes
        for _ in range(2):
            found = (found + excess(kept, found) / slopes).clip(gains[0], gains[-1])
        spread = np.sqrt(levels * (1 - levels) / (trials // 5) * 2 * np.pi) * np.exp(aims**2 / 2)
        roots[kept], errors[kept] = found, spread[kept] / slopes
    return sign * roots, errors


def _plain(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _adjusted(
    protocol: Protocol, trial: Trial, stages: Sequence[Stage]
) -> tuple[dict[str, Any], list[Note]]:
    design = protocol.design
    trials = protocol.budget.trials
    analysis = deciding(trial.entries).analysis
    ordering, null = _Ordering(protocol, trial, stages), plan_of(design).null
    alpha = protocol.targets.alpha if protocol.targets else 0.025
    p_value = min(float(ordering.chances([null], trials, null)[0, 0]), 1.0)
    roots, errors = _roots(ordering, analysis, alpha, trials)
    outcome = outcome_of(design.endpoint)
    contrast, ends = outcome.contrast, [0, 3][:: outcome.sign]
    effects = contrast.link.back(roots)
    errors = errors * effects if contrast.is_ratio else errors
    values = map(_plain, (effects[1:3].mean(), *effects[ends]))
    found: dict[str, Any] = dict(zip(("estimate", "lower", "upper"), values, strict=True))
    notes = []
    if protocol.replayed:
        said = (
            "The adjusted p-value, estimate and interval rest on normal theory, and not on the study's "
            "simulated trials. Where those err more often, these results are too hopeful."
        )
        notes.append(as_warning(said))
    if None in found.values():
        said = (
            "The adjusted results lack a value, because no possible effect within twelve standard errors "
            "of the estimate gives it. These data are at the edge of what the trial could show."
        )
        notes.append(Note(said))
    if ordering.is_certain and p_value < 1e-6:
        said = "The posterior probability is so near 1 that the p-value is only an upper limit."
        notes.append(Note(said))
    mc_se = None
    if not ordering.is_exact:
        # The trial itself counts as one more, so that the p-value is never 0.
        p_value = (p_value * trials + 1) / (trials + 1)
        mc_se = dict(zip(found, map(_plain, errors[[1, *ends]]), strict=True))
        mc_se["p_value"] = standard_error(p_value, trials)
    if (is_claimed := analysis.decision == "efficacy") != (p_value <= alpha):
        notes.append(Note(_say_p_against_decision(protocol, is_claimed, alpha)))
    best = effects[3]
    if analysis.decision == "harm" and outcome.sign * (best - margin_of(design, "harm")) > 0:
        notes.append(Note(_say_interval_against_harm(design)))
    return {"p_value": p_value, **found, "level": 1 - 2 * alpha, "mc_se": mc_se}, notes


def adjusted(
    protocol: Protocol, trial: Trial, stages: Sequence[Stage]
) -> tuple[dict[str, Any] | None, list[Note]]:
    """The stagewise p-value, the median-unbiased estimate and its interval; or why there are none.

    The ``trial`` has ended, and ``stages`` are its looks with those that it did not reach.
    """
    if not (
        protocol.design.efficacy.groups and deciding(trial.entries).analysis.posterior.is_proper
    ):
        return None, [Note(_say_nothing_to_rank_by(bool(protocol.design.efficacy.groups)))]
    try:
        return _adjusted(protocol, trial, stages)
    except InputError as error:
        return None, [
            Note(f"There is no adjusted p-value, estimate or interval, because {because(error)}.")
        ]


def _say_nothing_to_rank_by(has_rule: bool) -> str:
    reason = (
        "the data are too few to give a posterior"
        if has_rule
        else "the design has no efficacy rule"
    )
    return f"There is no adjusted p-value, estimate or interval, since {reason}."


def _say_p_against_decision(protocol: Protocol, is_claimed: bool, alpha: float) -> str:
    (side, then) = (
        ("above", "the rule for efficacy is met")
        if is_claimed
        else ("below", "efficacy is not claimed")
    )
    said = f"The p-value is {side} {alpha:g}, and yet {then}."
    design = protocol.running
    if is_claimed:
        return (
            f"{said} The rule decides; at the values seen, its own type I error is above {alpha:g}."
        )
    if (
        protocol.targets
        and design.endpoint.goal is None
        and not model_of(design).exact.ignores_control
    ):
        value = control_value(design)
        return (
            f"{said} The thresholds hold alpha at the worst {value} in the range, whereas the p-value "
            f"is taken at the {value} that fits these data."
        )
    return f"{said} The rule decides, and it asks for more than that p-value does."


def _say_interval_against_harm(design: Design) -> str:
    said = (
        f"The adjusted interval reaches beyond {margin_of(design, 'harm'):g}, and yet the rule for harm is "
        "met. The rule decides."
    )
    if "futility" in plan_of(design).adverse:
        said += (
            " The adjustment ranks any earlier stop for futility as worse than this result, which pulls the "
            "estimate and the interval away from harm. Judge harm by the posterior."
        )
    return said
