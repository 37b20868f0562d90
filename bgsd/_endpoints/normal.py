"""A continuous outcome: normal, with each arm's SD known or not."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.scenario import Scenario, arm_sds
from bgsd._endpoints.base import Endpoint
from bgsd._endpoints.contract import (
    Effect,
    ExactPlan,
    Model,
    Point,
    Sampler,
    Slice,
    Snapshot,
    Truth,
)
from bgsd._endpoints.numerics.normal_grid import Axis, NormalGrid, scales
from bgsd._endpoints.numerics.normal_tails import Parts, known_below, known_probit, unknown_below
from bgsd._priors.arms import ArmPriors, FlatPrior, components
from bgsd._priors.mixture import IDENTITY, Arm, Family, Mixture
from bgsd._priors.normal import NormalInverseGammaPrior, NormalPrior, normal_arm
from bgsd._runtime import Array

if TYPE_CHECKING:
    from bgsd._design.design import Design


@dataclass(frozen=True, kw_only=True)
class Normal(Endpoint):
    """A continuous outcome, compared by ``mean_difference`` or ``standardised_mean_difference``.

    ``sd`` is the known SD, or a (control, treatment) pair. Without it each arm's SD is unknown, and
    each scenario states the true one. Standardising divides by the root of the mean variance.
    """

    sd: float | tuple[float, float] | None = None

    type: ClassVar[str] = "normal"
    _parameter = "mean"
    _effects = {
        "mean_difference": Effect("mean difference", IDENTITY, IDENTITY),
        "standardised_mean_difference": Effect("standardised mean difference", IDENTITY, IDENTITY),
    }
    _range = (-np.inf, np.inf)
    _natural = IDENTITY
    _even = (np.positive, np.positive)
    _scenario_keys = ("sd",)
    _by_patient = {"outcome": "number"}
    _group_width = 16
    _is_smooth = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sd is not None:
            check.settle(self, sd=arm_sds("endpoint.sd", self.sd))

    @property
    def _known(self) -> Array:
        return np.array(self.sd)

    @property
    def _is_standardised(self) -> bool:
        return self.effect == "standardised_mean_difference"

    def _scaled(self, sds: Any) -> Effect:
        unit = np.hypot(*sds) / math.sqrt(2) if self._is_standardised else 1.0
        return self._effects[self.effect]._replace(unit=unit)

    @property
    def _contrast(self) -> Effect:
        return self._effects[self.effect] if self.sd is None else self._scaled(self.sd)

    def _true_sds(self, scenario: Scenario) -> Array:
        if scenario.sd is None and self.sd is None:
            problem = (
                "is needed as the true SD; or give endpoint.sd, if the analysis takes it as known"
            )
            raise InputError(f"scenarios.{scenario.name}.sd", None, problem)
        return np.array(scenario.sd or self.sd)

    def _contrast_in(self, scenario: Scenario) -> Effect:
        sds = self._true_sds(scenario)
        return self._scaled(sds) if self.sd is None else self._contrast

    def _check_prior(self, prior: ArmPriors) -> None:
        if self.sd is None and any(isinstance(given, NormalPrior) for given in prior._pair):
            problem = "is needed with a normal prior; for an unknown SD use normal_inverse_gamma"
            raise InputError("endpoint.sd", None, problem)
        super()._check_prior(prior)

    @property
    def _family(self) -> Family:
        return NormalInverseGammaPrior if self.sd is None else NormalPrior

    @property
    def _by_arm(self) -> dict[str, str]:
        return {"n": "count", "mean": "number"} | ({"sd": "amount"} if self.sd is None else {})

    def _summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        values = columns["outcome"]
        sd = float(values.std(ddof=1)) if len(values) > 1 else 0.0
        return {"mean": math.fsum(values) / max(len(values), 1), "sd": sd}

    def _arm(self, summary: Mapping[str, Any]) -> Arm:
        sd = summary.get("sd") if self.sd is None else 0.0
        return normal_arm(summary.get("mean"), summary.get("n"), sd)

    def _evidence(self, arm: Arm, side: int) -> Arm:
        return arm if self.sd is None else Arm(arm.size / self._known[side] ** 2, arm.value)

    def _prior_worth(self, value: float, size: float, scenario: Scenario) -> Mixture:
        if self.sd is None:
            return NormalInverseGammaPrior(
                value, size, size / 2, size * self._true_sds(scenario)[0] ** 2 / 2
            )
        return NormalPrior(value, self._known[0] / math.sqrt(size))

    def _robust(self, prior: Mixture, weight: float, side: int) -> Mixture:
        """With a known SD, the vague component is worth one patient."""
        vague = None if self.sd is None else NormalPrior(prior.moments()[0], self._known[side])
        return prior.robust(weight, vague)

    def _ess(self, prior: Any, method: str, side: int) -> float:
        known = {} if self.sd is None else {"sd": self._known[side]}
        return float(prior.ess(method, **known))

    def _posteriors(self, prior: ArmPriors, control: Arm, treatment: Arm) -> tuple[Parts, Parts]:
        return (
            components(prior.control, self._family, self._evidence(control, 0)),
            components(prior.treatment, self._family, self._evidence(treatment, 1)),
        )

    def _below(self, prior: ArmPriors, control: Arm, treatment: Arm, margin: float) -> Array:
        posteriors = self._posteriors(prior, control, treatment)
        if self.sd is None:
            return unknown_below(*posteriors, margin, self._is_standardised)
        return known_below(*posteriors, margin * self._contrast.unit)

    def _observed(self, control: Arm, treatment: Arm) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            sds = [np.sqrt(np.divide(arm.squares, arm.size - 1)) for arm in (control, treatment)]
            effects = self._scaled(self.sd or sds).between(control.value, treatment.value)
        return np.where(min(control.size, treatment.size), effects, np.nan)

    def _slice(self, design: Design, index: int, truth: Truth) -> Slice:
        point, contrast = design._points[index], self._contrast_in(truth.scenario)
        squares = np.maximum(np.array(point) - 1, 0) * self._true_sds(truth.scenario) ** 2

        def arms(effect: Array) -> tuple[Arm, Arm]:
            treated = Arm(point[1], contrast.treatment(truth.control, effect), squares[1])
            return Arm(point[0], truth.control, squares[0]), treated

        return Slice(arms, {"control_n": point[0], "treatment_n": point[1]})

    def _effect_error(self, design: Design, index: int, truth: Truth) -> float:
        variances = self._true_sds(truth.scenario) ** 2 / np.maximum(design._points[index], 1)
        return math.sqrt(variances.sum()) / self._contrast_in(truth.scenario).unit

    @property
    def _default_trials(self) -> int:
        return 100_000 if self.sd is None else 1_000_000

    @property
    def _block_size(self) -> int:
        return 8192 if self.sd is None else 32_768

    def _sampler(self, model: Model, points: Sequence[Point], truth: Truth) -> Sampler:
        sds = self._true_sds(truth.scenario)

        def grown(random: np.random.Generator, arm: Arm, size: float, side: int) -> Arm:
            if not (added := size - arm.size):
                return arm
            gap = random.standard_normal(len(arm.value))  # the new patients' mean less the old
            gap *= sds[side] / math.sqrt(added)
            gap += truth[side] - arm.value
            if self.sd is not None:
                return Arm(size, arm.value + added / size * gap)
            within = 2 * sds[side] ** 2 * random.standard_gamma((added - 1) / 2, len(gap))
            squares = arm.squares + within + arm.size * added / size * gap**2
            return Arm(size, arm.value + added / size * gap, squares)

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
            control = treatment = Arm(0, np.zeros(trials))
            for point in points:
                control = grown(random, control, point[0], 0)
                treatment = grown(random, treatment, point[1], 1)
                yield Snapshot(control, treatment)

        return sample

    def _information(self, values: Array) -> Array:
        return np.ones_like(values) / self._known**2

    def _standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(values * np.sqrt(point) / self._known)

    def _ignores_control(self, prior: ArmPriors) -> bool:
        return prior._pair == (FlatPrior(), FlatPrior())

    def _exact_obstacle(self, design: Design, truth: Truth) -> str | None:
        if self.sd is None:
            return "an unknown SD has no exact method"
        if truth.scenario.sd not in (None, self.sd):
            return "the true SD differs from the one that the analysis assumes"
        plan = _NormalPlan(self, design.prior, np.array([truth[:2]]))
        axes = plan.scales(design._points)
        most = 80 if len(axes) == 1 else 60
        if any(error > most * detail for axis in axes for error, detail, _ in axis):
            return "the looks are too close together for the exact method"
        return None

    def _exact_plan(self, model: Model, truths: Sequence[Truth]) -> ExactPlan:
        return _NormalPlan(self, model.prior, np.array([truth[:2] for truth in truths]))


@dataclass(frozen=True)
class _NormalPlan:
    endpoint: Normal
    prior: ArmPriors
    means: Array  # scenarios x arms

    def _responses(self, side: int, size: float) -> tuple[float, float]:
        """The least and the most that an arm's posterior moves with its mean, generously."""
        error = self.endpoint._known[side] / math.sqrt(size or 1)
        means = np.linspace(
            self.means[:, side].min() - 5 * error, self.means[:, side].max() + 5 * error, 200
        )
        arm = self.endpoint._evidence(Arm(size, means), side)
        weight, mean, sd = components(self.prior._pair[side], NormalPrior, arm)
        centre = np.sum(weight * mean, axis=-1, keepdims=True)
        variance = np.sum(weight * (sd**2 + (mean - centre) ** 2), axis=-1)
        safety = 1.5 if len(sd) > 1 else 1.0  # a tail can move faster than the mean
        return (
            (np.min(sd**2) / error**2, safety * variance.max() / error**2) if size else (0.0, 1.0)
        )

    def scales(self, points: Sequence[Point]) -> list[list[tuple[float, ...]]]:
        """By axis and look. An empty arm gets a stand-in mean, on which no decision depends."""
        sizes = np.array(points, dtype=float)
        for column in sizes.T:
            empty = np.sum(column == 0)
            column[:empty] = np.r_[column, 1][empty] * np.arange(1, empty + 1) / (empty + 1)
        variances = self.endpoint._known**2 / sizes
        if self.endpoint._ignores_control(self.prior):
            variances = variances.sum(axis=1, keepdims=True)
        smoothness = np.sqrt(np.abs(np.diff(variances, axis=0)))
        for look, side in np.argwhere(smoothness == 0).tolist():
            least = self._responses(1 - side, points[look][1 - side])[0]
            slope = least / self._responses(side, points[look][side])[1]
            # The state keeps its earlier detail, and the grid's ends must not ring into the result.
            limits = (
                smoothness[look - 1, side] if look else np.inf,
                variances[look, side] ** 0.5 / 4,
            )
            smoothness[look, side] = min(smoothness[look, 1 - side] * max(slope, 1e-9), *limits)
        return [scales(*pair) for pair in zip(variances.T, smoothness.T, strict=True)]

    def frames(self, points: Sequence[Point]) -> list[Hashable]:
        return list(zip(points, *self.scales(points), strict=True))

    def grid(self, frame: Any) -> NormalGrid:
        point, *axes = frame

        def probit(control: Array, treatment: Array, margin: float) -> Array:
            arms = Arm(point[0], control), Arm(point[1], treatment)
            posteriors = self.endpoint._posteriors(self.prior, *arms)
            return known_probit(*posteriors, margin * self.endpoint._contrast.unit)

        if len(axes) == 1:
            return NormalGrid(None, Axis(np.diff(self.means).ravel(), *axes[0]), probit)
        return NormalGrid(
            Axis(self.means[:, 0], *axes[0]), Axis(self.means[:, 1], *axes[1]), probit
        )
