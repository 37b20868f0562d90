"""The probabilities at one look of a trial as conducted: posterior, and of eventual success."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, OnMethod
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.design import Design, plan_of, with_plan
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Look
from bgsd._design.rules import Condition, Margin, PredictionTarget
from bgsd._engines.cautions import say_pending_carry_no_information
from bgsd._evidence.facts import Facts, by_arm
from bgsd._evidence.posterior import EffectPosterior, through_t
from bgsd._models.registry import data_of, model_of
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm


class Interim:
    """``design`` has the look at ``index`` where it fell, and the scale that was seen there."""

    def __init__(self, design: Design, index: int, facts: Facts) -> None:
        self._design, self._plan, self._index, self._facts = design, plan_of(design), index, facts
        data, self._probabilities = data_of(design.endpoint), model_of(design).probabilities
        self._summaries = [own or {} for own in facts.data.summaries]
        control, treatment = (data.arm(own) if own else Arm(0, 0) for own in self._summaries)
        self.arms, outcome = (control, treatment), outcome_of(design.endpoint)
        self._freedom = facts.scale.freedom if facts.scale else np.inf
        self.effect = EffectPosterior(design.endpoint, design.prior, self.arms, self._freedom)
        self._exposure = outcome.exposure
        self._counts_patients = (
            design.looks.unit == "patients" and outcome.takes_pending and not outcome.is_estimate
        )
        self.cdf = functools.cache(self._cdf)

    @property
    def worth(self) -> Array:
        """By arm, the data's size in patients who are followed in full."""
        return np.array([arm.size for arm in self.arms]) / self._exposure

    @property
    def _known(self) -> Array:
        """Patients with an outcome, by arm."""
        pairs = zip(self._summaries, self.worth, strict=True)
        return np.array([own.get("n", worth) for own, worth in pairs])

    @property
    def _to_complete(self) -> Array:
        """In patients' worth, the exposure that those in the data still have to come."""
        lacking = self._known - self.worth
        return np.where(lacking > 1e-9, lacking, 0)

    @property
    def pending(self) -> Array | None:
        """By arm: the data's, or else what the plan's enrolment leaves."""
        if not self._counts_patients:
            return None
        if self._facts.data.total("pending") is not None:
            return np.array([own.get("pending", 0) for own in self._summaries])
        if not self._plan.enrolled:
            return None
        return np.asarray((self._plan.enrolled[self._index].sizes - self._known).clip(0))

    def assumptions(self) -> Iterator[Note]:
        """What a prediction takes to be still to come."""
        if self._counts_patients and self._to_complete.any():
            lacking = self._to_complete.sum() * self._exposure
            patients = self._known.sum()
            yield Note(
                f"The {patients:,.10g} patients lack {lacking:,.6g} of the exposure that the "
                f"study plans for them, {self._exposure:g} each. The prediction takes it as "
                "still to come. If they have left the trial, it runs too far."
            )
        if self._facts.information and (final := self._plan.looks[-1].information):
            yield OnMethod(_say_information_to_come(final, self._facts.size is not None))
        if (pending := self.pending) is not None:
            yield OnMethod(say_pending_carry_no_information())
            if data_of(self._design.endpoint).has_early_events:
                yield Note(
                    "Anyone short of full follow-up must be entered as pending, even after "
                    "an event."
                )
            if self._facts.data.total("pending") is None:
                yield Note(_say_pending_assumed(pending.sum()))

    @property
    def rests_on_timeline(self) -> bool:
        return bool(self._probabilities.predictions(self.prediction(False).prior).uses_timeline)

    def at_pace_seen(self) -> tuple[float, "Interim"] | None:
        """If the data contradict the timeline: the pace of recruitment that fits, and the look at that."""
        prediction, setting = self.prediction(False), self._plan.setting
        source = self._probabilities.predictions(prediction.prior)
        patients = self._facts.data.total("n")
        pace = source.pace(*self.arms, None if patients is None else int(patients), prediction)
        if setting.timeline is None or pace is None:
            return None
        setting = setting._replace(timeline=recruitment.at_pace(setting.timeline, pace))
        design = with_plan(self._design, self._plan._replace(setting=setting))
        return pace, Interim(design, self._index, self._facts)

    def target(self, prediction: PredictionTarget) -> Look:
        if not self._counts_patients:
            return prediction.target
        more = np.zeros(2) if self.pending is None else self.pending
        if not prediction.of_enrolled:
            more = np.maximum(
                more, self._plan.looks[-1].sizes - np.maximum(self._known, self.worth)
            )
        return by_arm((self.worth + self._to_complete + more).tolist())

    def _predicted(self, prediction: PredictionTarget) -> float:
        """The chance of the lower side, with the scale taken as known."""
        prediction = prediction._replace(target=self.target(prediction))
        return float(self._probabilities.cdf(*self.arms, prediction)[0])

    def _cdf(self, margin: Margin) -> float:
        if not isinstance(margin, PredictionTarget):
            return float(self.effect.cdf(margin))
        chance = self._predicted(margin)
        return (
            chance if self._freedom == np.inf else through_t(special.ndtri(chance), self._freedom)
        )

    def met(self, condition: Condition) -> np.bool_:
        return np.bool_(condition.probability(self.cdf) > condition.cutoff)

    def prediction(self, of_enrolled: bool) -> PredictionTarget:
        plan, rules = self._plan, self._design.predictive
        if not plan.rules[-1].efficacy:
            raise InputError("predictive", None, "needs an efficacy rule at the last look")
        target = plan.enrolled[self._index] if of_enrolled and plan.enrolled else plan.looks[-1]
        return PredictionTarget(
            plan.looks[self._index],
            target,
            plan.rules[-1].as_success(),
            rules.prior if rules else None,
            of_enrolled,
        )

    def success(self, prediction: PredictionTarget) -> float:
        return self.cdf(prediction) if prediction.is_lower else 1 - self.cdf(prediction)

    def success_under(self, prior: ArmPriors) -> float:
        """At the last look, if the outcomes to come follow this prior and the scale seen."""
        prediction = self.prediction(False)._replace(prior=prior)
        return (
            self._predicted(prediction) if prediction.is_lower else 1 - self._predicted(prediction)
        )


def _say_pending_assumed(count: float) -> str:
    return f"The data mark no one as pending, so the plan's enrolment is assumed: {count:,.10g} pending."


def _say_information_to_come(final: float, is_sized: bool) -> str:
    if is_sized:
        return (
            f"The prediction runs to an information of {final:,.4g}, since what is still to come is taken to "
            "bring as much as its like has so far."
        )
    return f"The prediction runs to an information of {final:,.4g}."
