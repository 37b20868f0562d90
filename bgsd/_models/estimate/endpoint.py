"""The estimate endpoint: its effects, its information, its model in words, and its data.

To the other floors it is one arm whose value is the effect itself, against a goal of no effect. That
`Arm`'s size is the information, and its value the estimate of the difference or of the ratio's log.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.endpoint import (
    Effect,
    Endpoint,
    Notation,
    Outcome,
    Stabiliser,
    Wording,
    outcome_of,
)
from bgsd._design.looks import Look, Looks
from bgsd._design.recruitment import Timeline
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import Data
from bgsd._models.common.sampling import Parametrisation, TrueParameters
from bgsd._models.estimate.table_checks import check_table
from bgsd._priors.conjugate import LOG_NORMAL, NORMAL, NormalPrior
from bgsd._priors.densities import IDENTITY, LOG
from bgsd._priors.mixture import Arm, Mixture, arrays

_RATIOS = ("hazard_ratio", "odds_ratio", "rate_ratio", "risk_ratio", "ratio")
_EFFECTS = {"difference": Effect("difference", IDENTITY, IDENTITY)}
_EFFECTS |= {name: Effect(name.replace("_", " "), LOG, LOG) for name in _RATIOS}


def estimate_wording(is_ratio: bool) -> Wording:
    """What holds of any analysis of an estimate."""
    theta, family = (r"\text{log }\delta", "LogNormal") if is_ratio else (r"\delta", "Normal")
    return Wording(
        model=(
            f"The analysis takes the estimate of the {'log ratio' if is_ratio else 'difference'} as "
            "normal, with a known standard error."
        ),
        effect="",
        symbols=(
            rf"At a look, the trial's own model gives the estimate $y$ of ${theta}$, with the "
            "information $I$, which is one over its squared standard error."
        ),
        likelihood=rf"y \sim \mathrm{{Normal}}({theta}, 1 / \sqrt{{I}})",
        update=(
            rf"\mathrm{{{family}}}(m, s) \to \mathrm{{{family}}}(\frac{{m + I y s^2}}{{1 + I s^2}}, "
            r"\frac{s}{\sqrt{1 + I s^2}})"
        ),
        flat=rf"p({theta}) \propto 1 \to \mathrm{{{family}}}(y, 1 / \sqrt{{I}})",
        statistics=("information", "log ratio" if is_ratio else "estimate"),
        summary=lambda data, unit: "",
        posterior="A posterior probability is in closed form, from the normal distribution function.",
        simulation="A simulated trial draws the estimate from look to look.",
        exact=(
            "The density of the estimate is carried from one look to the next by numerical "
            "integration, and the region in which the trial stops is taken out."
        ),
    )


@dataclass(frozen=True, kw_only=True)
class Estimate(Endpoint):
    """An estimate and its standard error, from whatever model the trial is analysed by.

    The estimate is taken as normal with a known standard error, and as efficient, so that its score
    has independent increments. The prior is on the effect, and a scenario gives only ``effect``.

    Parameters
    ----------
    better : {"lower", "higher"}
        Which direction of the effect is a benefit.
    effect : str, default "difference"
        Or ``"hazard_ratio"``, ``"odds_ratio"``, ``"rate_ratio"``, ``"risk_ratio"`` or ``"ratio"``,
        whose log is the normal estimate. Margins, scenarios and results are then ratios.
    sd : float, optional
        With n patients or events in the whole trial, the standard error is ``sd`` / sqrt(n). Looks by
        information need none.

    Examples
    --------
    >>> import bgsd
    >>> endpoint = bgsd.Estimate(effect="hazard_ratio", better="lower", sd=2)
    >>> design = bgsd.Design(endpoint, bgsd.Looks([247], "events"), efficacy=bgsd.Criterion(0.975))
    >>> round(bgsd.evaluate(design, bgsd.Scenario("H1", effect=0.7))[0].efficacy, 3)
    0.8
    """

    goal: float | None = field(default=None, init=False, repr=False)
    sd: float | None = None

    type: ClassVar[str] = "estimate"

    def __post_init__(self) -> None:
        if self.sd is not None:
            check.settle(self, sd=check.positive("endpoint.sd", self.sd))
        super().__post_init__()
        check.settle(self, goal=_EFFECTS[self.effect].no_effect)

    def _described(self, arms: Notation) -> Outcome:
        effect = _EFFECTS.get(self.effect, _EFFECTS["difference"])
        wording = estimate_wording(effect.is_ratio)
        if self.sd:
            wording = wording._replace(
                assumption=f"At a size of n, the plan expects a standard error of {self.sd:g} / √n."
            )
        return Outcome(
            parameter=effect.label,
            effects=_EFFECTS,
            stabiliser=Stabiliser(effect.link.forward, effect.link.back),
            family=LOG_NORMAL if effect.is_ratio else NORMAL,
            wording=wording,
            units=("patients", "events", "information"),
            ess_unit="patients or events" if self.sd else "units of information",
            rbest_likelihood="normal",
            is_estimate=True,
            scenario_keys=("simulated",),
        )

    def _check_schedule(self, looks: Looks, timeline: Timeline | None) -> None:
        super()._check_schedule(looks, timeline)
        if looks.unit == "information" and self.sd is not None:
            problem = "plays no part, since the looks give the information; leave it out"
            raise InputError("endpoint.sd", self.sd, problem)
        if looks.unit != "information" and self.sd is None:
            problem = f"is needed, to turn {looks.unit} into a standard error; or give looks by information"
            raise InputError("endpoint.sd", None, problem)
        if looks.by_enrolment:
            problem = "needs with_outcome beside it, since an estimate's information must be fixed"
            raise InputError("looks.enrolled", looks.enrolled, problem)
        if timeline is not None and looks.unit != "patients":
            problem = (
                f"needs looks by patients, since an estimate does not say when {looks.unit} accrue"
            )
            raise InputError("timeline", None, problem)


def information_at(endpoint: Estimate, look: Look) -> float:
    return look.information or look.at / (endpoint.sd or 1) ** 2


class EstimateParametrisation(Parametrisation):
    def _check_keys(self, scenario: Scenario) -> None:
        super()._check_keys(scenario)
        for key in ("control", "treatment"):
            if (value := getattr(scenario, key)) is not None:
                problem = "has no place beside an estimate, which has no arms; give only effect"
                raise InputError(f"scenarios.{scenario.name}.{key}", value, problem)

    def truth(self, scenario: Scenario) -> TrueParameters:
        truth = super().truth(scenario)
        if scenario.simulated:
            key = f"scenarios.{scenario.name}.simulated"
            check_table(key, scenario.simulated, self._outcome.contrast, truth.effect)
        return truth

    def varied(self, like: Scenario | None, name: str, control: float, effect: float) -> Scenario:
        return Scenario(name, effect=effect)


class EstimateData(Data):
    by_patient: dict[str, str] = {}

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        self._link = outcome_of(endpoint).contrast.link
        self.by_arm = {"log_ratio" if self._link is LOG else "estimate": "number", "se": "amount"}

    @property
    def _sd(self) -> float | None:
        """The standard error from one patient or event, if that is known."""
        return getattr(self._endpoint, "sd", None)

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        """From ``se``, and ``estimate`` for a difference or else ``ratio`` or ``log_ratio``."""
        keys = ("ratio", "log_ratio") if self._link is LOG else ("estimate",)
        given = [key for key in keys if summary.get(key) is not None]
        if len(given) != 1:
            raise InputError(" or ".join(keys), None, "is needed, beside se")
        value = check.number(given[0], summary[given[0]])
        if given == ["ratio"]:
            value = math.log(check.positive("ratio", value))
        se = summary.get("se")
        if se != math.inf and check.positive("se", se) < 1e-75:  # its information would overflow
            raise InputError("se", se, "is too small to be a standard error")
        return Arm(float(summary["se"]) ** -2, value)

    def observed(self, control: Arm, treatment: Arm) -> Array:
        return np.where(treatment.size, self._link.back(treatment.value), np.nan)

    def prior_of_size(self, value: float, size: float, scenario: Scenario) -> Mixture:
        mean = self._link.forward(
            check.positive("prior mean", value) if self._link is LOG else value
        )
        return self._outcome.family.mixture(mean, (self._sd or 1) / math.sqrt(size))

    def robust(self, prior: Mixture, weight: float, side: int) -> Mixture:
        """The vague component has the prior's own centre, and is worth one patient or event."""
        if self._sd is None:
            problem = "is needed with looks by information, where nothing says how wide is vague"
            raise InputError("vague", None, problem)
        centre = np.dot(prior.weight, prior.parameters["mean"])
        return prior.robust(weight, self._outcome.family.mixture(centre, self._sd))

    def ess(self, prior: Any, method: str, side: int) -> float:
        return NormalPrior(*arrays(prior), weight=prior.weight).ess(method, sd=self._sd or 1)
