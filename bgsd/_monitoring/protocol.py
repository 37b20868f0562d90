"""What a study settles before its trial starts, in the form in which a running trial needs it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from bgsd._base.checks import InputError
from bgsd._calibration.nulls import control_range_in, is_two_sided, power_truth
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.scenario import Scenario, has_changing_effect
from bgsd._design.targets import Targets, mirrors_harm
from bgsd._engines.evaluate import Budget
from bgsd._evidence.facts import Facts
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import data_of, in_normal_theory, truths_of, varied

OFF_PLAN = ("hold", "keep", "respend")
_FEW_EVENTS = 100  # below this, Cox's estimate is not yet normal even in equal arms


@dataclass(frozen=True)
class Protocol:
    design: Design
    scenarios: Sequence[Scenario]
    targets: Targets | None
    off_plan: str
    budget: Budget
    is_like_the_data: bool = False
    """Whether its one scenario was made from the data, and is not the user's."""
    replayed: Sequence[Scenario] = ()
    """Those of the study that have their own trials, which `scenarios` leave out."""

    @cached_property
    def truths(self) -> list[TrueParameters]:
        return truths_of(self.design, self.scenarios) if self.scenarios else []

    @cached_property
    def hoped(self) -> TrueParameters | None:
        """That of the scenario in which power is taken, if there is one."""
        return power_truth(self.design, self.truths, self.targets) if self.truths else None

    @cached_property
    def running(self) -> Design:
        """The design by which the trial is run. Under Cox's model it is that of an estimate."""
        design, hoped = self.design, self.hoped
        if hoped is not None and design.looks.unit != "events":
            null = varied(design, hoped.scenario, "null", hoped.control, plan_of(design).null)
            hoped = truths_of(design, null)[0] if outcome_of(design.endpoint).is_estimate else None
        return in_normal_theory(design, hoped)

    @cached_property
    def mirrors_harm(self) -> bool:
        """Whether the harm thresholds are those of efficacy, and so move with them."""
        design = self.design
        return mirrors_harm(self.targets) and design.thresholds("harm") == design.thresholds()

    @property
    def is_two_sided(self) -> bool:
        return self.mirrors_harm and is_two_sided(self.design, self.targets)

    @property
    def is_in_theory(self) -> bool:
        return self.running is not self.design

    @property
    def may_need_more_than_theory(self) -> bool:
        """Whether the trial is so small or unbalanced that its thresholds may be strict for a reason."""
        plan = plan_of(self.running)
        is_small = 4 * (plan.looks[-1].information or 0) < _FEW_EVENTS
        return self.is_in_theory and (is_small or self.design.allocation != 1 or plan.null != 1)

    @cached_property
    def running_scenarios(self) -> Sequence[Scenario]:
        """For `running`. One whose effect changes over time has no such form, and stays as it is."""
        if not self.is_in_theory:
            return self.scenarios
        return [
            own.scenario
            if has_changing_effect(own.scenario)
            else Scenario(own.scenario.name, effect=own.effect)
            for own in self.truths
        ]

    @property
    def like(self) -> Scenario | None:
        """The scenario whose nuisance values the nulls share."""
        return None if self.is_in_theory or self.hoped is None else self.hoped.scenario

    @cached_property
    def control_range(self) -> tuple[float, float]:
        is_typed = self.targets and self.targets.control_range
        if not (self.truths or is_typed or self.running.endpoint.goal is not None):
            problem = "is needed, to say at which true values the type I error is taken"
            raise InputError("scenarios", None, problem)
        return control_range_in(self.running, self.truths, self.targets)

    def like_the_data(self, facts: Facts) -> "Protocol":
        """For a study with no scenario: with a null one at the control value and the scale seen."""
        design = self.design
        control = (
            data_of(design.endpoint).fitted(facts.data.arms).get("control", design.endpoint.goal)
        )
        needs_sd = outcome_of(design.endpoint).family.has_sd and facts.scale
        if self.scenarios or control is None or (design.endpoint.goal is not None and not needs_sd):
            return self
        like = (
            Scenario("seen", control, effect=0, sd=facts.scale.values)
            if needs_sd and facts.scale
            else None
        )
        scenario = varied(design, like, "like the data", control, design.endpoint.no_effect)
        # Its name is not the user's, so it gives a range and no figure of its own.
        targets = (
            replace(self.targets, scenario=None, weights=None, hold_in=()) if self.targets else None
        )
        return replace(self, scenarios=[scenario], targets=targets, is_like_the_data=True)


def check_off_plan(design: Design, targets: Targets | None, off_plan: str) -> None:
    """Refuse respending where it has nothing to go by."""
    needs = {
        "needs calibrate.alpha, which is what it spends": targets is None,
        "needs an efficacy rule at the last look": design.thresholds()[-1] is None,
        "needs looks by patients, events or information, since data do not show a look's time": (
            design.looks.unit == "time"
        ),
    }
    for problem, is_lacking in needs.items():
        if off_plan == "respend" and is_lacking:
            raise InputError("off_plan", off_plan, problem)
