"""Frequentist inference after the trial has ended, allowing for its looks.

Outcomes are ordered by stage (Tsiatis, Rosner and Mehta, 1984, Biometrics 40). An earlier success is
more extreme, and within a look so is a higher posterior probability of benefit. The chance of an outcome at
least as extreme as the one seen is then the chance of efficacy in the design cut at that look, with the
probability seen as its last threshold. Call it C(effect). Trials that fail a final test, at the last look or
after a stop of enrolment, are ranked together by their probability there.

C(null) is the p-value. C is alpha at one end of the interval, one half at the estimate, and 1 - alpha at the
other end. Where outcomes can tie with the one seen, the first end counts the ties and the other leaves them
out, as Clopper and Pearson's interval does, and the estimate is the middle of the two.

C is taken at the control value that is likeliest given that effect (Chuang and Lai, 2000, Statistica Sinica
10). The control arm's own estimate would not do: it treats that value as known, and a 95% interval for a risk
ratio then covers only two times in three. Where trials are simulated, the probability is that of beating the
effect being tried, so that a first look gives Student's or Wald's own interval.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, note
from bgsd._base.runtime import Array
from bgsd._calibration.type1 import as_tested
from bgsd._design.design import Design, with_plan
from bgsd._design.plan import conditions_of
from bgsd._design.rules import EFFICACY, Condition, Criterion, StoppingRules
from bgsd._engines import dispatch
from bgsd._engines.evaluate import choose_method
from bgsd._engines.result import standard_error
from bgsd._engines.simulation import union_of_looks
from bgsd._evidence.decision import Analysis
from bgsd._evidence.departures import Arms
from bgsd._models.common.numerics import falling_roots
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import data_of, model_of
from bgsd._monitoring.conduct import Protocol, Stage, conducted
from bgsd._monitoring.estimates import truth_given

_STEPS = np.arange(-12.0, 13)
"""Standard errors about the estimate, within which the limits are sought."""
_NEAREST_CERTAIN = {True: 1e-10, False: 1e-7}
"""The least posterior tail that can rank outcomes, by whether the method is smooth."""


def _in_the_split_seen(design: Design, arms: Arms) -> Design:
    """Counts at a look by events divide as the exposure does, which need not be as planned."""
    sizes, plan = [own.get("exposure") for own in arms.values()], design._plan
    if design.looks.unit != "events" or not (
        data_of(design.endpoint).exposure and sizes[1:] and all(sizes)
    ):
        return design
    ratio = arms["treatment"]["exposure"] / arms["control"]["exposure"]
    return with_plan(design, plan._replace(setting=plan.setting._replace(allocation=ratio)))


class _Ordering:
    """C, counting ties and leaving them out."""

    def __init__(
        self, protocol: Protocol, stages: Sequence[Stage], count: int, analysis: Analysis
    ) -> None:
        """The trial ended at the last of the first ``count`` of these looks."""
        self._protocol, self._analysis = protocol, analysis
        end = stages[count - 1]
        self._is_follow_up = end.followed_up is not None and end.followed_up != end.look
        is_tested = self._is_follow_up or count == len(stages)
        self._has_failed = is_tested and analysis.decision != "efficacy"
        design = conducted(protocol.design, stages if self._has_failed else stages[:count])
        self.design = as_tested(_in_the_split_seen(design, analysis.arms))
        self.last_look = conducted(protocol.design, stages[:count])._plan.every_look[-1]
        self.is_exact = (
            choose_method("auto", [self.design], [self.truth(design._plan.null)])[0] == "exact"
        )
        self._is_smooth = self.is_exact and model_of(design).exact.is_smooth

    def truth(self, effect: float) -> TrueParameters:
        return truth_given(self._protocol, self._analysis.arms, effect)

    def _seen(self, margin: float) -> Condition:
        """The posterior probability of beating this margin, as a threshold."""
        (own,) = conditions_of(self.design.endpoint, "efficacy", Criterion(0.5, margin), 1)
        assert own is not None
        return own._replace(threshold=float(own.probability(self._analysis.posterior.cdf)))

    @property
    def is_certain(self) -> bool:
        """Whether the probability seen has too few digits left to rank outcomes."""
        seen = self._seen(self.design._plan.null).threshold
        return self.is_exact and min(seen, 1 - seen) < _NEAREST_CERTAIN[self._is_smooth]

    def _cut(self, condition: Condition) -> Design:
        plan, last = self.design._plan, StoppingRules(((condition,),), (), (), "continue")
        if self._has_failed:
            plan = plan._replace(final_tests=(last,) * len(plan.final_tests))
        if self._is_follow_up and not self._has_failed:
            return with_plan(self.design, plan._replace(final_tests=(*plan.final_tests[:-1], last)))
        return with_plan(self.design, plan._replace(rules=(*plan.rules[:-1], last)))

    def _cuts(self, margin: float) -> list[Design]:
        condition, least = self._seen(margin), _NEAREST_CERTAIN[self._is_smooth]
        seen = float(np.clip(condition.threshold, least, 1 - least))
        tie = max(1e-6 * min(seen, 1 - seen), 2e-8)  # beyond the error of a posterior probability
        thresholds = [seen] if self._is_smooth else [seen - tie, seen + tie]
        return [self._cut(condition._replace(threshold=own)) for own in thresholds]

    def chances(self, effects: Sequence[float] | Array, trials: int) -> Array:
        """By effect: with ties, and without."""
        truths, seed = [self.truth(float(own)) for own in effects], self._protocol.budget.seed
        if self.is_exact:
            by_cut = dispatch.exact(self._cuts(self.design._plan.null), truths, None)
            tallies = list(map(list, zip(*by_cut, strict=True)))
        else:
            cuts = [self._cuts(truth.effect) for truth in truths]
            looks = union_of_looks(cuts[0])
            jobs = [
                dispatch.Job(own, looks, truth, seed)
                for own, truth in zip(cuts, truths, strict=True)
            ]
            tallies = dispatch.simulated(jobs, [()], trials, None)
        found = [
            [own.obeyed[:, EFFICACY].sum() / (own.trials or 1) for own in each] for each in tallies
        ]
        return np.array(found)[:, [0, -1]]


def _effects_to_try(ordering: _Ordering, analysis: Analysis) -> Array:
    """The possible ones near the posterior median, from the worst to the best."""
    design, contrast = ordering.design, ordering.design.endpoint._contrast
    try:
        centre = ordering.truth(analysis.effect["median"])
    except InputError:  # as when it is infinite
        centre = ordering.truth(design._plan.null)
    effects = model_of(design).sampling.effects_near(ordering.last_look, centre, _STEPS)
    if ordering.is_exact and design.endpoint.goal is None:  # where the control value can make room
        middle = contrast.link.forward(centre.effect)
        reach = np.abs(contrast.link.forward(effects) - middle).max()
        effects = contrast.link.back(middle + reach * _STEPS / _STEPS[-1])
        effects = effects.clip(-0.999 * contrast.limit, 0.999 * contrast.limit)
    return np.unique(effects)[:: design.endpoint._sign]


def _roots(ordering: _Ordering, effects: Array, alpha: float, trials: int) -> tuple[Array, Array]:
    """Where C is alpha and a half with ties, and a half and 1 - alpha without; and their errors.

    They are on the scale of the effect's link, and NaN if no possible effect gives that chance.
    """
    link, sign = ordering.design.endpoint._contrast.link, ordering.design.endpoint._sign
    levels, columns = np.array([alpha, 0.5, 0.5, 1 - alpha]), np.array([0, 0, 1, 1])
    aims, pilot = special.ndtri(levels), trials // 50
    least = 1e-14 if ordering.is_exact else 0.5 / pilot

    def probits(gains: Array, trials: int) -> Array:
        places, back = np.unique(gains, return_inverse=True)
        chances = ordering.chances(link.back(sign * places), trials)[back]
        return np.asarray(special.ndtri(chances.clip(least, 1 - least)))

    def excess(k: Array, gains: Array) -> Array:
        return np.asarray(aims[k] - probits(gains, trials // 5)[np.arange(len(k)), columns[k]])

    gains = sign * link.forward(effects)
    curves = np.maximum.accumulate(probits(gains, pilot), axis=0)[:, columns]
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
    protocol: Protocol, stages: Sequence[Stage], count: int, analysis: Analysis
) -> tuple[dict[str, Any], list[Note]]:
    design, trials = protocol.design, protocol.budget.trials
    ordering = _Ordering(protocol, stages, count, analysis)
    alpha = protocol.targets.alpha if protocol.targets else 0.025
    p_value = min(float(ordering.chances([design._plan.null], trials)[0, 0]), 1.0)
    roots, errors = np.full((2, 4), np.nan)
    if not ordering.is_certain:
        roots, errors = _roots(ordering, _effects_to_try(ordering, analysis), alpha, trials)
    contrast, ends = design.endpoint._contrast, [0, 3][:: design.endpoint._sign]
    effects = contrast.link.back(roots)
    errors = errors * effects if contrast.is_ratio else errors
    values = map(_plain, (effects[1:3].mean(), *effects[ends]))
    found: dict[str, Any] = dict(zip(("estimate", "lower", "upper"), values, strict=True))
    notes = (
        [note("adjusted_in_part", is_certain=ordering.is_certain)] if None in found.values() else []
    )
    mc_se = None
    if not ordering.is_exact:
        # The trial itself counts as one more, so that the p-value is never 0.
        p_value = (p_value * trials + 1) / (trials + 1)
        mc_se = dict(zip(found, map(_plain, errors[[1, *ends]]), strict=True))
        mc_se["p_value"] = standard_error(p_value, trials)
    return {"p_value": p_value, **found, "level": 1 - 2 * alpha, "mc_se": mc_se}, notes


def adjusted(
    protocol: Protocol, stages: Sequence[Stage], count: int, analysis: Analysis
) -> tuple[dict[str, Any] | None, list[Note]]:
    """The stagewise p-value, the median-unbiased estimate and its interval; or why there are none.

    The trial ended at the last of the first ``count`` of its looks.
    """
    if not (protocol.design.efficacy.groups and analysis.posterior.is_proper):
        return None, [note("nothing_to_rank_by", has_rule=bool(protocol.design.efficacy.groups))]
    try:
        return _adjusted(protocol, stages, count, analysis)
    except InputError as error:
        return None, [note("nothing_adjusted", reason=error)]
