"""The calculations behind a pack, each made once, with the ranges that a study leaves unsaid."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from bgsd._base.checks import InputError, choice
from bgsd._base.notes import unwarned, warnings_in
from bgsd._base.rounding import round_values
from bgsd._calibration.nulls import control_range_in, power_truth
from bgsd._calibration.type1 import TypeIError, null_scenario, spaced, type1_error
from bgsd._calibration.verdict import MOST_TRIALS, TOLERANCE, Verdict, warnings_of
from bgsd._design.design import plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import priors_in_use
from bgsd._design.reshaping import with_thresholds
from bgsd._design.scenario import Scenario
from bgsd._engines.cautions import prior_probability
from bgsd._engines.evaluate import checked_budget, evaluate
from bgsd._engines.result import Evaluation
from bgsd._evidence.boundaries import Boundaries, boundaries, whole_boundary_obstacle
from bgsd._evidence.endings import Example, example_trials
from bgsd._evidence.meta_analysis import MetaAnalysis, meta_analyses
from bgsd._evidence.power import Assurance, assurance, power_curve
from bgsd._evidence.prior_checks import by_mixture_size, prior_conflict, prior_diagnostics
from bgsd._models.registry import against_the_model, data_of, model_of, truth_of, truths_of, varied
from bgsd._priors.arms import components, stated_priors
from bgsd._priors.fitting import PriorFit
from bgsd._priors.mixture import Mixture
from bgsd._study.study import Study

T = TypeVar("T")


def _once(compute: Callable[[Any], T]) -> "functools.cached_property[T]":
    """Doubts about the design come from its own scenarios, and not from each derived one."""

    def quietly(self: Any) -> T:
        with unwarned():
            return compute(self)

    return functools.cached_property(functools.wraps(compute)(quietly))


class Results:
    """Everything that the standard tables and figures show."""

    def __init__(self, study: Study, trials: int | None, seed: int, method: str = "auto") -> None:
        """``method`` lets a pack that was simulated be made again in that way."""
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

    def budget(self, most: int = 10**9) -> dict[str, Any]:
        """Curves have many points, so each gets fewer trials."""
        return {"trials": min(self.trials, most), "seed": self.seed}

    def options(self, most: int = 10**9) -> dict[str, Any]:
        return self.budget(most) | {"method": self._method}

    @property
    def cautions(self) -> list[str]:
        """The warnings that the verdict does not give already."""
        return [each for each in self.doubts if each not in warnings_of(self.verdict)]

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
        return self.plan.has_futility

    @property
    def stops_enrolment(self) -> bool:
        return bool(self.plan.branches)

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
        truths = [truth_of(self.design, each) for each in self.scenarios_with_null]
        return example_trials(self.design, truths, self.seed)

    @_once
    def comparison(self) -> dict[str, Evaluation]:
        """The design beside fixed-sample ones of the same size."""
        if len(self.design.looks) == 1:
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
                if error.limit is None:
                    return error
        options = self.options(MOST_TRIALS) | {"tolerance": TOLERANCE, "like": self.scenario}
        return type1_error(self.design, self.control_range, **options)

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
        options = {"like": self.scenario} | self.options(40_000)
        return power_curve(self.design, self.truth.control, effects, **options)

    @_once
    def _conflict_range(self) -> tuple[float, float]:
        """Six standard errors either side of the scenario, and of a sharp prior's own centre."""
        if not self.has_control:
            problem = "is known, so no control value can drift; use the table prior_influence"
            raise InputError("endpoint.goal", self.design.endpoint.goal, problem)
        ends, prior = self._around(self.truth.control, 6), stated_priors(self.design.prior)[0]
        if isinstance(prior, Mixture) and prior.moments()[1] < np.ptp(ends) / 2:
            ends += self._around(float(np.clip(prior.moments()[0], *self._reach)), 6)
        effects = self.plan.null, self.truth.effect
        return self._possible([*ends, *self.control_range], *effects)

    @_once
    def prior_conflict(self) -> pd.DataFrame:
        """At control values that are evenly spaced in standard errors."""
        pieces = 24 if self.evaluation.method == "exact" else 6
        controls = spaced(self.design, *self._conflict_range, pieces).tolist()
        return prior_conflict(self.design, self.scenario, controls, **self.options(50_000))

    @_once
    def round_prior_conflict(self) -> pd.DataFrame:
        """The same at round control values, and at the scenario's."""
        steps = 24 if self.evaluation.method == "exact" else 9
        controls = round_values(*self._conflict_range, self.truth.control, most_steps=steps)
        return prior_conflict(self.design, self.scenario, controls, **self.options(50_000))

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
