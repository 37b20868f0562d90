"""The calculations behind a pack, each made once, with the ranges that a study leaves unsaid."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from bgsd._base.checks import InputError, Refusal, choice
from bgsd._base.notes import unwarned, warnings_in
from bgsd._base.rounding import round_values
from bgsd._calibration.nulls import control_range_in, power_truth
from bgsd._calibration.rivals import Rivals, same_terms
from bgsd._calibration.type1 import (
    TypeIError,
    null_scenario,
    simulation_behind,
    spaced,
    type1_error,
)
from bgsd._calibration.verdict import MOST_TRIALS, TOLERANCE, Verdict, is_within, warnings_of
from bgsd._design.design import Design, control_value, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import priors_in_use
from bgsd._design.reshaping import with_thresholds
from bgsd._design.scenario import Scenario, in_theory
from bgsd._design.targets import Targets
from bgsd._display.design_text import obeyed
from bgsd._display.prior_text import whose
from bgsd._display.review_plots import why_not_drawn
from bgsd._engines.cautions import prior_probability
from bgsd._engines.evaluate import Budget, checked_budget, evaluate
from bgsd._engines.reported import already_reported
from bgsd._engines.result import Evaluation, rejection, uncertainty
from bgsd._evidence.borrowed import Borrowed
from bgsd._evidence.boundaries import Boundaries, boundaries, whole_boundary_obstacle
from bgsd._evidence.endings import Example, example_trials
from bgsd._evidence.meta_analysis import MetaAnalysis, meta_analyses
from bgsd._evidence.power import Assurance, assurance, power_curve
from bgsd._evidence.prior_checks import by_mixture_size, prior_conflict, prior_diagnostics
from bgsd._models.registry import against_the_model, data_of, model_of, truth_of, truths_of, varied
from bgsd._priors.arms import components, stated_priors
from bgsd._priors.fitting import PriorFit
from bgsd._priors.mixture import Mixture
from bgsd._study import tipping
from bgsd._study.compare import Compared, Comparison, compared, unfairness
from bgsd._study.study import Study
from bgsd._study.tipping import Tipping

T = TypeVar("T")
_RIPPLE = 1.02  # times alpha; the counts' own saw-tooth reaches so far under any prior


def _once(compute: Callable[[Any], T]) -> "functools.cached_property[T]":
    def in_turn(self: "Results") -> T:
        with self.computing():
            return compute(self)

    return functools.cached_property(functools.wraps(compute)(in_turn))


class Results:
    """Everything that the standard tables and figures show."""

    def __init__(
        self,
        study: Study,
        trials: int | None,
        seed: int,
        method: str = "auto",
        beside: Mapping[str, Study] | None = None,
    ) -> None:
        """``method`` lets a pack that was simulated be made again in that way."""
        self.beside = dict(beside or {})
        self.study, self.design, self._method = study, study.design, method
        self.plan, self.outcome = plan_of(study.design), outcome_of(study.design.endpoint)
        self.trials, self.seed = checked_budget(study.design, trials, seed)
        with unwarned():
            self.evaluation = study.evaluate(method, trials, seed)
        self.doubts = warnings_in(self.evaluation.notes)
        self.verdict: Verdict = self.evaluation.verdict
        # Curves lie around the scenario with benefit even under an equivalence rule.
        self._truths = truths_of(study.design, study.scenarios)
        self.truth = power_truth(study.design, self._truths, study.targets, "efficacy")
        self.scenario = self.truth.scenario
        self.calibrator = Rivals(study.scenarios, Budget(self.trials, self.seed))
        self.calibrates_rivals = True
        """Earlier packs gave their rivals the design's own thresholds, and are verified so."""

    @contextmanager
    def computing(self) -> Iterator[None]:
        """Within it, what the first page gives is not simulated again, and nothing is warned of.

        Doubts about the design come from its own scenarios, and not from each derived one.
        """
        grids = map(simulation_behind, self.verdict.errors if self.evaluation.trials else ())
        with unwarned(), already_reported([self.evaluation, *grids]):
            yield

    def budget(self, most: int = 10**9) -> dict[str, Any]:
        """Curves have many points, so each gets fewer trials."""
        return {"trials": min(self.trials, most), "seed": self.seed}

    def options(self, most: int = 10**9) -> dict[str, Any]:
        return self.budget(most) | {"method": self._method}

    @property
    def cautions(self) -> list[str]:
        """The warnings that the verdict does not give already."""
        return [
            each for each in self.doubts if each not in warnings_of(self.verdict)
        ] + self._just_outside

    @_once
    def _just_outside(self) -> list[str]:
        """A caution, if alpha holds in its range and fails within two standard errors beyond an end."""
        targets, (low, high) = self.study.targets, self.verdict.control_range
        if not (
            targets
            and self.has_arm_priors
            and self.design.efficacy.groups
            and self.verdict.alpha_met
        ):
            return []
        least, most = self._possible(
            [*self._around(low, 2), *self._around(high, 2)], self.plan.null
        )
        controls = [
            x
            for x in np.r_[np.linspace(least, low, 5), np.linspace(high, most, 5)]
            if not low <= x <= high
        ]
        nulls = [null_scenario(self.design, x, self.scenario) for x in np.unique(controls)]
        if low == high or not nulls or model_of(self.design).exact.ignores_control:
            return []
        found = evaluate(self.design, nulls, **self.options(40_000))
        worst = max(found, key=lambda own: rejection(self.design, own))
        error, value = rejection(self.design, worst), control_value(self.design)
        if (
            is_within(error, found.trials and found.trials // 2, _RIPPLE * targets.alpha)
            is not False
        ):
            return []
        return [
            f"Alpha holds for {control_value(self.design, 2)} from {low:g} to {high:g}, and is exceeded "
            f"just outside them: at a {value} of {worst.control:.3g} the error is "
            f"{error:.2%}{uncertainty(error, found.trials)}."
        ]

    @property
    def meta_analyses(self) -> dict[str, MetaAnalysis]:
        """Those behind the priors, by arm."""
        return meta_analyses(self.design.prior)

    @property
    def fits(self) -> dict[str, PriorFit]:
        """The fits behind the priors, by arm."""
        priors = priors_in_use(self.outcome, self.design.prior)
        fits = {arm: fit for arm, prior in priors.items() if (fit := getattr(prior, "fit", None))}
        is_shared = len(fits) == 2 and fits["control"] is fits["treatment"]
        return {"both": fits["control"]} if is_shared else fits

    @property
    def has_control(self) -> bool:
        return self.outcome.has_control

    @property
    def has_arm_priors(self) -> bool:
        """Whether each of two arms has a prior, with which its data can conflict."""
        return self.outcome.has_arm_priors

    @property
    def subject(self) -> str:
        """What a prior is about, such as "rate" or "hazard ratio"."""
        return self.outcome.subject

    @property
    def wrong_models(self) -> list[Scenario]:
        """Null scenarios that break an assumption which trials often break, if there is one."""
        if not self.design.efficacy.groups:
            return []
        return against_the_model(self.design, self.truth._replace(effect=self.plan.null))

    @property
    def has_futility(self) -> bool:
        """Whether any look can stop for futility, on a posterior or a predictive probability."""
        return "futility" in self.plan.adverse

    @property
    def obeyed(self) -> str:
        """Such as ", with futility and harm obeyed", for a caption; or nothing, if it has neither stop."""
        return obeyed(self.design)

    def whose(self, arm: str) -> str:
        """Such as "the placebo arm", for a key of `fits`."""
        return whose(self.design, arm)

    @property
    def stops_enrolment(self) -> bool:
        return bool(self.plan.branches)

    @property
    def has_own_trials(self) -> bool:
        """Whether any scenario has simulated trials of its own."""
        return self.evaluation.normal_theory is not None

    @property
    def has_density(self) -> bool:
        """Whether any part of the prior is proper."""
        stated = (*stated_priors(self.design.prior), getattr(self.design.prior, "on_effect", None))
        return any(hasattr(prior, "pdf") for prior in stated)

    @property
    def has_own_prior(self) -> bool:
        """Whether the prior is other than the endpoint's vague one."""
        return not self.plan.has_default_prior

    @property
    def margins(self) -> list[float]:
        return list(dict.fromkeys(m for rules in self.plan.rules for m in rules.margins))[:4]

    @property
    def _reach(self) -> tuple[float, float]:
        """With looks by events or time, a far lower rate would make a trial without end."""
        if self.design.looks.unit == "patients":
            return self.outcome.range
        return self.truth.control / 5, self.truth.control * 5

    def _around(self, control: float, errors: float) -> list[float]:
        """The control values that lie this many final standard errors to either side."""
        endpoint = self.design.endpoint
        plan, truth = self.plan, self.truth._replace(control=control)
        outcome = outcome_of(endpoint)
        if outcome.is_estimate:
            # Where the control hazard is known about as well as the ratio.
            reach = (
                errors * model_of(self.design).sampling.effect_error(plan.looks[-1], truth) / 2**0.5
            )
            return [
                float(f"{end:.2g}")
                for end in np.clip(control * np.exp([-reach, reach]), *self._reach)
            ]
        line = model_of(self.design).sampling.slice(plan.looks[-1], truth, plan.rules[-1].margins)
        arm = data_of(endpoint).for_update(line.arms(np.array((line.top or 0) // 2))[0], 0)
        _, *columns = components(outcome.vague_prior, outcome.family, arm)
        if np.isnan(columns[-1]).any():
            return [control]
        ends = outcome.family.mixture(*columns).quantile(special.ndtr([-errors, errors]))
        if (width := float(np.ptp(ends))) > 0:
            ends = ends.round(1 - int(np.floor(np.log10(width))))
        return [float(end) for end in ends.clip(*self._reach)]

    def _possible(self, ends: list[float], *effects: float) -> tuple[float, float]:
        """The part of a range in which the treatment arm's value is possible too."""
        kept = [self.truth.control]
        for control in spaced(self.design, min(ends), max(ends), 200):
            with suppress(InputError):
                for effect in effects:
                    truth_of(self.design, varied(self.design, self.scenario, "s", control, effect))
                kept.append(float(control))
        return min(kept[1:] or kept), max(kept[1:] or kept)

    @_once
    def control_range(self) -> tuple[float, float]:
        """The verdict's or, if that is a single value, the default one."""
        if not self.has_control:
            return self.truth.control, self.truth.control
        low, high = self.verdict.control_range
        return (low, high) if low < high else control_range_in(self.design, self._truths, None)

    @_once
    def boundaries(self) -> Boundaries:
        return boundaries(self.design, self.truth.control, like=self.scenario)

    @_once
    def scenarios_with_null(self) -> list[Scenario]:
        """The first scenarios and, if the study has no null, one."""
        scenarios = list(self.study.scenarios[:6])
        if self.design.efficacy.groups and not self.verdict.null_scenarios:
            with suppress(InputError):
                null = null_scenario(self.design, self.truth.control, self.scenario)
                scenarios.append(truth_of(self.design, null).scenario)
        return scenarios

    @_once
    def examples(self) -> list[Example]:
        truths = [truth_of(self.design, each) for each in in_theory(self.scenarios_with_null)]
        return example_trials(self.design, truths, self.seed)

    @_once
    def _own(self) -> Compared:
        return compared(self.study, self.evaluation, self._method, Budget(self.trials, self.seed))

    @property
    def terms(self) -> Targets:
        """Those to which rivals are calibrated."""
        return same_terms(self.verdict, self._own.ranged)

    @_once
    def _borrowed(self) -> Borrowed | None:
        with suppress(InputError):
            return None if (found := Borrowed(self.design)).is_sceptical else found
        return None

    @_once
    def _rivals(self) -> dict[str, Design | Refusal]:
        drafts = {"One look": self.design.fixed_sample()} if len(self.design.looks) > 1 else {}
        if self.has_own_prior:
            drafts[self.unborrowed] = self.design.replace(
                prior=self._borrowed and self._borrowed.left_out()
            )
        found: dict[str, Design | Refusal] = {}
        for name, draft in drafts.items() if self.design.efficacy.groups else ():
            try:
                found[name] = self.calibrator.calibrated(name, draft, self.terms)
            except Refusal as problem:
                found[name] = problem
        return found

    @property
    def unborrowed(self) -> str:
        """The name of the rival that has the default prior."""
        return "No borrowing" if self._borrowed else "Vague prior"

    @property
    def rivals(self) -> dict[str, Design]:
        """The design with one look, and without its prior, each calibrated to the same alpha."""
        return {name: own for name, own in self._rivals.items() if isinstance(own, Design)}

    @property
    def left_out(self) -> list[str]:
        failed = {name: own for name, own in self._rivals.items() if not isinstance(own, Design)}
        return [
            f"{name!r} is left out, since it cannot be calibrated so. {own}"
            for name, own in failed.items()
        ]

    @_once
    def comparison(self) -> Comparison:
        """The design beside its rivals, and beside any studies that were given."""
        study, designs = self.study, {"This design": self._own}
        others = {
            name: replace(study, design=own, calibrated=None, off_plan="hold")
            for name, own in self.rivals.items()
        }
        for name, own in (others | self.beside).items():
            budget = Budget(
                min(self.trials, checked_budget(own.design, None, self.seed).trials), self.seed
            )
            designs[name] = compared(own, own.evaluate(self._method, *budget), self._method, budget)
        given = {name: own for name, own in designs.items() if name not in others}
        return Comparison(designs, tuple(unfairness(given)))

    @property
    def can_draw_comparison(self) -> bool:
        return why_not_drawn(self.comparison) is None

    @_once
    def tipping(self) -> Tipping | None:
        if not (self._borrowed and self.design.efficacy.groups):
            return None
        budget = Budget(min(self.trials, tipping.TRIALS), self.seed)
        return tipping.of_a_design(self.verdict, self._method, budget, self.calibrator)

    @_once
    def with_one_look(self) -> dict[str, Evaluation]:
        """The design's results and, as earlier packs had them, those of one look with no calibration."""
        if self.calibrates_rivals or len(self.design.looks) == 1:
            return {"This design": self.evaluation}
        fixed, targets = self.design.fixed_sample(), self.study.targets
        designs = {"One look, with the final rule": fixed}
        if targets and self.design.efficacy.groups:
            level = round(1 - targets.alpha, 12)
            if (plain := with_thresholds(fixed, [level])) != fixed:
                designs[f"One look, with threshold {level:g}"] = plain
        return {"This design": self.evaluation} | {
            name: evaluate(design, self.study.scenarios, **self.options())
            for name, design in designs.items()
        }

    @_once
    def type1_error(self) -> TypeIError:
        """Over `control_range`. Where the targets cover that, it is the verdict's own."""
        if self.verdict.control_range == self.control_range:
            for error in self.verdict.errors:
                if error.claim == "efficacy":
                    return error
        options = self.options(MOST_TRIALS) | {"tolerance": TOLERANCE, "like": self.scenario}
        return type1_error(self.design, self.control_range, **options)

    def _through_harm(self) -> list[float]:
        """From five standard errors on the side of harm to six on that of benefit."""
        sampling, count = model_of(self.design).sampling, 21 if self.evaluation.trials else 45
        start = varied(
            self.design, self.scenario, "none", self.truth.control, self.design.endpoint.no_effect
        )
        steps = self.outcome.sign * np.linspace(-5, 6, count)
        return sampling.effects_near(
            self.plan.looks[-1], truth_of(self.design, start), steps
        ).tolist()

    @_once
    def power_curve(self) -> Evaluation:
        effects = None
        outcome = self.outcome
        if not self.design.efficacy.groups and self.design.equivalence:
            link, control = outcome.contrast.link, self.truth.control
            lower, upper = link.forward(np.array(self.design.equivalence.between))
            wanted = link.back(lower + (upper - lower) * np.linspace(-0.25, 1.25, 13))
            low, high = outcome.range
            values = outcome.contrast.treatment(control, wanted)
            effects = wanted[(values > low) & (values < high)].tolist()
        elif self.design.harm.groups:
            effects = self._through_harm()
        options = {"like": self.scenario} | self.options(40_000)
        return power_curve(self.design, self.truth.control, effects, **options)

    @_once
    def drift_range(self) -> tuple[float, float]:
        """Six standard errors either side of the scenario, and of a sharp prior's own centre."""
        if not self.has_control:
            problem = "is known, so no control value can drift; use the table prior_influence"
            raise InputError("endpoint.goal", self.design.endpoint.goal, problem)
        ends, prior = self._around(self.truth.control, 6), stated_priors(self.design.prior)[0]
        if isinstance(prior, Mixture) and prior.moments()[1] < np.ptp(ends) / 2:
            ends += self._around(float(np.clip(prior.moments()[0], *self._reach)), 6)
        effects = self.plan.null, self.truth.effect
        return self._possible([*ends, *self.control_range], *effects)

    @property
    def recalibrated_vague(self) -> Design | None:
        return self.rivals.get(self.unborrowed) if self.calibrates_rivals else None

    def conflict_at(self, controls: Sequence[float]) -> pd.DataFrame:
        vague = self.recalibrated_vague
        with already_reported(
            self.comparison.evaluations.values() if vague and self.evaluation.trials else ()
        ):
            options = self.options(50_000)
            found = prior_conflict(self.design, self.scenario, controls, vague=vague, **options)
        found.attrs["vague"] = f"{self.unborrowed}, recalibrated" if vague else "Vague prior"
        return found

    @_once
    def prior_conflict(self) -> pd.DataFrame:
        """At control values that are evenly spaced in standard errors."""
        pieces = 24 if self.evaluation.method == "exact" else 6
        controls = spaced(self.design, *self.drift_range, pieces).tolist()
        return self.conflict_at(controls)

    @_once
    def round_prior_conflict(self) -> pd.DataFrame:
        """The same at round control values, and at the scenario's."""
        steps = 24 if self.evaluation.method == "exact" else 9
        controls = round_values(*self.drift_range, self.truth.control, most_steps=steps)
        return self.conflict_at(controls)

    @_once
    def assurance(self) -> Assurance:
        if self.study.design_prior is None:
            raise InputError("design_prior", None, "is needed for assurance")
        return assurance(self.design, self.study.design_prior, like=self.scenario, **self.options())

    def prior_diagnostics(self, arm: str) -> pd.DataFrame:
        """Its probabilities are under the prior that the design would have with each mixture."""
        fit = self.fits[choice("arm", arm, self.fits)]
        table = prior_diagnostics(fit, self.design.endpoint, self.margins)
        designs = by_mixture_size(self.design)
        for column, margin in zip(table.filter(like="P("), self.margins, strict=True):
            chances = {size: prior_probability(own, margin) for size, own in designs.items()}
            table[column] = table.components.map(chances).astype(float)
        return table

    @property
    def whole_boundary_obstacle(self) -> str | None:
        """Why no table can hold every decision: ``"not_counts"`` or ``"too_large"``."""
        return whole_boundary_obstacle(self.design, self.truth)
