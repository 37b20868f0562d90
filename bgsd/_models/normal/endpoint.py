"""The normal endpoint: its effects, its model in words, its SDs and its data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError, listed
from bgsd._base.runtime import Array
from bgsd._design.endpoint import (
    TWO_ARMS,
    Effect,
    Endpoint,
    Notation,
    Outcome,
    Stabiliser,
    Wording,
    at_scale,
    outcome_of,
    through_t,
)
from bgsd._design.scenario import Scenario, UnstatedSD, arm_sds
from bgsd._models.common.data import (
    BEYOND_CHANCE,
    ENOUGH,
    Data,
    Misfit,
    Patients,
    Scale,
    Summaries,
    UnitCheck,
    welch,
)
from bgsd._models.common.sampling import Parametrisation, TrueParameters
from bgsd._priors.arms import Prior
from bgsd._priors.conjugate import NIG, NORMAL, NormalInverseGammaPrior, NormalPrior, normal_arm
from bgsd._priors.densities import IDENTITY
from bgsd._priors.mixture import Arm, Mixture


def _sd_in_words(sds: Sequence[float]) -> str:
    control, treatment = sds
    return (
        f"{control:g}"
        if control == treatment
        else f"{control:g} on control and {treatment:g} on treatment"
    )


def _summary(data: Mapping[str, float], unit: str) -> str:
    sd = f" (SD {data['sd']:.4g})" if "sd" in data else ""
    return f"{data['mean']:.5g}{sd} in {data['n']:,}"


def _wording(arms: Notation, effect: str, sds: Sequence[float], is_planned: bool) -> Wording:
    """``sds`` is empty if they are unknown."""
    n, mean, sd, theta, squares = (
        f"{own}{arms.i}" for own in ("n", r"\bar{y}", r"\sigma", r"\theta", "S")
    )
    has_control = arms is TWO_ARMS
    pooled = r"\sqrt{(\sigma_C^2 + \sigma_T^2) / 2}" if has_control else r"\sigma"
    data = rf"By a look, the ${n}$ outcomes $y${arms.in_arm} have mean ${mean}$"
    means = "the arms' means" if has_control else "the arm's mean"
    known = Wording(
        model=f"The analysis takes {arms.each_arms} outcomes as independent and normal.",
        effect=arms.difference
        if effect == "mean_difference"
        else rf"\frac{{{arms.difference}}}{{{pooled}}}",
        symbols=rf"{data}. Their SD, ${sd}$, is known.",
        likelihood=rf"y \sim \mathrm{{Normal}}({theta}, {sd})",
        update=(
            rf"\mathrm{{Normal}}(m, s) \to \mathrm{{Normal}}(\frac{{m {sd}^2 + {n} {mean} s^2}}"
            rf"{{{sd}^2 + {n} s^2}}, \frac{{s {sd}}}{{\sqrt{{{sd}^2 + {n} s^2}}}})"
        ),
        flat=rf"p({theta}) \propto 1 \to \mathrm{{Normal}}({mean}, {sd} / \sqrt{{{n}}})",
        statistics=("patients", "mean"),
        summary=_summary,
        summaries="Means",
        kind="a continuous outcome",
        posterior="A posterior probability is in closed form, from the normal distribution function.",
        simulation=f"A simulated trial draws {arms.each_arms} mean from look to look.",
        exact=(
            f"The density of {means} is carried from one look to the next by numerical "
            "integration, and the region in which the trial stops is taken out."
        ),
        nuisance=lambda scenario: f"a true SD of {_sd_in_words(listed(scenario.sd or sds))}",
    )
    if is_planned:
        return known._replace(
            assumption=f"The SD is planned to be {_sd_in_words(sds)}.",
            symbols=rf"{data}. Their SD, ${sd}$, is the one seen at the look.",
            at_a_look=through_t("SD"),
        )
    if sds:
        return known._replace(assumption=f"The SD is known to be {_sd_in_words(sds)}.")
    return known._replace(
        assumption="Each arm's SD is unknown." if has_control else "The SD is unknown.",
        symbols=rf"{data}, and the sum of squares about it is ${squares}$. Their SD, ${sd}$, is unknown.",
        update=(
            rf"\mathrm{{NIG}}(m, r, a, b) \to \mathrm{{NIG}}(\frac{{r m + {n} {mean}}}{{r + {n}}}, r + {n}, "
            rf"a + \frac{{{n}}}{{2}}, b + \frac{{{squares}}}{{2}} + "
            rf"\frac{{r {n} ({mean} - m)^2}}{{2 (r + {n})}})"
        ),
        flat=(
            rf"p({theta}, {sd}) \propto 1 / {sd} \to "
            rf"\mathrm{{NIG}}({mean}, {n}, \frac{{{n} - 1}}{{2}}, \frac{{{squares}}}{{2}})"
        ),
        posterior=(
            "A posterior probability is an integral over the arms' log precisions, found by the "
            "trapezoid rule (Trefethen and Weideman, 2014)."
        ),
        predictions="With an unknown SD, predictive probabilities are approximate, to about 0.01.",
        simulation=f"A simulated trial draws {arms.each_arms} mean and sum of squares from look to look.",
    )


_EFFECTS = {
    "mean_difference": Effect("mean difference", IDENTITY, IDENTITY),
    "standardised_mean_difference": Effect(
        "standardised mean difference", IDENTITY, IDENTITY, is_standardised=True
    ),
}
_NEEDS_SD = "is needed with a normal prior; for an unknown SD use normal_inverse_gamma"


def _scaled(effect: Effect, sds: Sequence[float] | Sequence[Array] | Array) -> Effect:
    """The effect in the units that these SDs give it."""
    return effect._replace(unit=np.hypot(*sds) / math.sqrt(2)) if effect.is_standardised else effect


@dataclass(frozen=True, kw_only=True)
class Normal(Endpoint):
    """A continuous outcome.

    Parameters
    ----------
    better : {"lower", "higher"}
        The direction in which the effect is a benefit.
    effect : {"mean_difference", "standardised_mean_difference"}, default "mean_difference"
        The contrast of treatment against control. Standardising divides by the root of the arms'
        mean variance.
    goal : float, optional
        A known control value. With it the trial has one arm, which is compared with the goal.
    sd : float or (float, float), optional
        The planned SD, or a pair for control and treatment. Without it each arm's SD has a prior, and
        each scenario states the true one.
    model : {"estimated_sd", "known_sd"}, optional
        With ``sd``, the default is ``"estimated_sd"``: a look uses the SD seen. ``"known_sd"`` uses
        ``sd`` itself, and its type I error holds only if that is the true one.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.Normal(better="lower", sd=13).model
    'estimated_sd'
    """

    sd: float | tuple[float, float] | None = None
    model: str | None = None

    type: ClassVar[str] = "normal"

    def __post_init__(self) -> None:
        if self.model is not None:
            check.choice("endpoint.model", self.model, ("estimated_sd", "known_sd"))
            if self.sd is None:
                raise InputError("endpoint.sd", None, f"is needed for the model {self.model}")
        if self.sd is not None:
            check.settle(self, model=self.model or "estimated_sd")
            check.settle(self, sd=arm_sds("endpoint.sd", self.sd))
            if self.goal is not None and len(set(check.listed(self.sd))) > 1:
                raise InputError(
                    "endpoint.sd", self.sd, "must be one SD: with a goal there is one arm"
                )
        super().__post_init__()

    def _described(self, arms: Notation) -> Outcome:
        sds = check.listed(self._scale or self.sd) if self.sd else ()
        estimates_scale = self.model == "estimated_sd"
        return Outcome(
            parameter="mean",
            effects={
                name: _scaled(effect, sds) if sds else effect for name, effect in _EFFECTS.items()
            },
            stabiliser=Stabiliser(np.positive, np.positive),
            family=NORMAL if self.sd else NIG,
            wording=_wording(arms, self.effect, sds, estimates_scale),
            fits_control=True,
            rbest_likelihood="normal",
            needs={NORMAL.name: ("endpoint.sd", _NEEDS_SD)},
            takes_joint=bool(self.sd),
            scenario_keys=("sd",),
            conjugate_model="known_sd",
            estimates_scale=estimates_scale,
            sds=sds,
        )


def true_sds(endpoint: Normal, scenario: Scenario) -> Array:
    outcome = outcome_of(endpoint)
    if not (sds := outcome.scale or scenario.sd or outcome.sds):
        problem = "is needed as the true SD; or give the planned one as endpoint.sd"
        raise UnstatedSD(f"scenarios.{scenario.name}.sd", None, problem)
    control, treatment = check.listed(sds)
    return np.array([control if endpoint.goal is None else treatment, treatment])


class NormalParametrisation(Parametrisation):
    _endpoint: Normal

    def nuisance(self, scenario: Scenario) -> object:
        return scenario.sd or self._outcome.sds

    def analysed_in(self, truth: TrueParameters) -> Endpoint:
        endpoint = self._endpoint
        sds = tuple(true_sds(endpoint, truth.scenario).tolist())
        outcome = outcome_of(endpoint)
        return endpoint if outcome.scale or sds == outcome.sds else at_scale(endpoint, sds)

    def contrast_in(self, scenario: Scenario) -> Effect:
        sds, contrast = true_sds(self._endpoint, scenario), self._outcome.contrast
        return contrast if self._endpoint.model == "known_sd" else _scaled(contrast, sds)


_OTHER_SD = 1.2  # a factor; a one-sided 2.5% error rate becomes 5%


class NormalData(Data):
    _endpoint: Normal
    by_patient = {"outcome": "number"}
    scale_column = "sd"

    def __init__(self, endpoint: Normal) -> None:
        super().__init__(endpoint)
        self.by_arm = {"n": "count", "mean": "number"} | (
            {} if outcome_of(endpoint).sds else {"sd": "amount"}
        )

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        values = columns["outcome"]
        sd = float(values.std(ddof=1)) if len(values) > 1 else 0.0
        return {"mean": math.fsum(values) / max(len(values), 1), "sd": sd}

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        sd = 0.0 if self._outcome.sds else summary.get("sd")
        return normal_arm(summary.get("mean"), summary.get("n"), sd)

    def observed(self, control: Arm, treatment: Arm) -> Array:
        if self._endpoint.goal is not None:
            control = treatment._replace(value=self._endpoint.goal)
        with np.errstate(divide="ignore", invalid="ignore"):
            sds = [np.sqrt(np.divide(arm.squares, arm.size - 1)) for arm in (control, treatment)]
            contrast = _scaled(self._outcome.contrast, self._outcome.sds or sds)
            effects = contrast.between(control.value, treatment.value)
        return np.where(min(control.size, treatment.size), effects, np.nan)

    def pooled(self, arm: Arm, more: Arm) -> Arm:
        size, gap = arm.size + more.size, more.value - arm.value
        share = more.size / max(size, 1)
        return Arm(
            size, arm.value + share * gap, arm.squares + more.squares + arm.size * share * gap**2
        )

    def log_likelihood(self, summary: Mapping[str, Any], values: Array, side: int) -> Array:
        sd = self._outcome.sds[side] if self._outcome.sds else summary.get("sd") or 1
        return np.asarray(-summary["n"] * ((values - summary["mean"]) / sd) ** 2 / 2)

    def fitted(self, arms: Summaries) -> dict[str, Any]:
        return {"control": arms["control"]["mean"]} if arms.get("control", {}).get("n") else {}

    def scale(self, arms: Summaries) -> Scale | None:
        if self._endpoint.model == "known_sd":
            return None
        self._require_scale(
            arms, f"The study's SD of {_sd_in_words(self._outcome.sds or (1, 1))} is a plan."
        )
        patients = [own["n"] for own in arms.values()]
        seen = [check.number("sd", own["sd"], 0) * (own["n"] > 1) for own in arms.values()]
        if not self._outcome.sds:  # the posterior allows for it, and only the errors need it
            return Scale((seen[0], seen[-1])) if all(seen) else None
        freedom = welch([sd**2 / max(n, 1) for sd, n in zip(seen, patients, strict=True)], patients)
        # An arm whose outcomes are all alike has next to no variance, and an empty one keeps its plan.
        least = [max(seen) / 1000 * (n > 1) for n in patients]
        control, treatment = (seen[k] or least[k] or self._outcome.sds[k] for k in (0, -1))
        return Scale((control, treatment), freedom)

    def unit_check(
        self, summary: Mapping[str, Any], truths: Sequence[TrueParameters], prior: Prior
    ) -> UnitCheck | None:
        """The SD, against the scenarios' or else the known one."""
        if summary["n"] < ENOUGH or "sd" not in summary:
            return None
        known = self._outcome.sds
        pairs = [true_sds(self._endpoint, truth.scenario) for truth in truths] or (
            [np.array(known)] if known else []
        )
        return UnitCheck("SD", summary["sd"], [control for control, _ in pairs])

    def misfits(self, arms: Summaries, patients: Patients) -> list[Misfit]:
        """An SD far from the one taken as known."""
        if self._endpoint.model != "known_sd":
            return []
        known, found = dict(zip(("control", "treatment"), self._outcome.sds, strict=True)), []
        for arm, own in arms.items():
            if own.get("sd") is None or (freedom := own["n"] - 1) < ENOUGH:
                continue
            ratio = own["sd"] / known[arm]
            above = special.chdtrc(freedom, freedom * ratio**2)
            if not 1 / _OTHER_SD <= ratio <= _OTHER_SD and min(above, 1 - above) < BEYOND_CHANCE:
                found.append(
                    f"{own['sd']:.3g} on {arm}, where the study takes {known[arm]:g} as known"
                )
        advice = "Set `endpoint.model: estimated_sd`, which uses the SD seen"
        return [Misfit(f"has an SD of {', and of '.join(found)}", advice)] if found else []

    def variances(self, truth: TrueParameters) -> Array:
        return np.array(self._outcome.sds or true_sds(self._endpoint, truth.scenario)) ** 2

    def for_update(self, arm: Arm, side: int) -> Arm:
        sds = self._outcome.sds
        return Arm(arm.size / sds[side] ** 2, arm.value) if sds else arm

    def prior_of_size(self, value: float, size: float, scenario: Scenario) -> Mixture:
        if sds := self._outcome.sds:
            return NormalPrior(value, sds[0] / math.sqrt(size))
        variance = true_sds(self._endpoint, scenario)[0] ** 2
        return NormalInverseGammaPrior(value, size, size / 2, size * variance / 2)

    def robust(self, prior: Mixture, weight: float, side: int) -> Mixture:
        """With a known SD, the vague component is worth one patient."""
        sds = self._outcome.sds
        return prior.robust(weight, NormalPrior(prior.moments()[0], sds[side]) if sds else None)

    def ess(self, prior: Any, method: str, side: int) -> float:
        sds = self._outcome.sds
        return float(prior.ess(method, sd=sds[side]) if sds else prior.ess(method))
