"""A params file: a study, and the settings of each notebook's analysis of it."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._calibration.type1 import null_truths
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Looks
from bgsd._design.rules import Criterion
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import choose_method
from bgsd._models.registry import truth_of, truths_of
from bgsd._priors.density import Density
from bgsd._priors.fitting import PriorFit, fit_prior
from bgsd._study.paths import protect_inputs
from bgsd._study.priors import PriorSection
from bgsd._study.reading import Document, under
from bgsd._study.study import Study
from bgsd._study.study_file import FORMAT_VERSION, check_version, study_arguments
from bgsd._study.vocabulary import Number, Probability, Section, Whole


def _within(low: int, high: int) -> AfterValidator:
    return AfterValidator(lambda value: check.whole("", value, low, high))


def _rising(values: list[Any]) -> list[Any]:
    check.whole("number of values", len(values), 1, 100)
    check.increasing("", tuple(values))
    return values


Trials = Annotated[Whole, _within(100, check.MAX_TRIALS)]
Repeats = Annotated[Whole, _within(2, check.MAX_REPLICATES)]
LookCount = Annotated[Whole, _within(1, check.MAX_LOOKS)]
Components = Annotated[Whole, _within(1, 10)]
LookCounts = Annotated[list[LookCount], AfterValidator(_rising)]
Probabilities = Annotated[list[Probability], AfterValidator(_rising)]


class _PriorFitting(Section):
    density: PriorSection
    max_components: Components
    tolerance: Annotated[Number, AfterValidator(lambda value: check.positive("", value))]
    draws: Annotated[Whole, _within(100, check.MAX_DRAWS)]


class _Benchmark(Section):
    looks: LookCounts
    matched_trials: Trials
    seeds: Repeats


class _Clinical(Section):
    margin: Number
    probability: Probability


class _Grid(Section):
    looks: LookCounts
    efficacy: Probabilities
    futility: Probabilities
    second_criterion: _Clinical


class _Steps(Section):
    min: Probability
    max: Probability
    step: Annotated[Number, AfterValidator(lambda value: check.number("", value, 1e-6))]

    @property
    def values(self) -> list[float]:
        count = int((self.max - self.min) / self.step + 1 + 1e-9)
        check.whole("number of steps from min to max", count, 1, 300)
        return [round(self.min + k * self.step, 12) for k in range(count)]


class _Calibration(Section):
    looks: LookCounts
    frontier_looks: LookCounts
    interim: _Steps
    final: _Steps
    control_rates: Probabilities
    effects: Annotated[list[Number], AfterValidator(lambda values: _rising(sorted(values)))]
    seeds: Repeats


class _Budget(Section):
    trials: Annotated[list[Trials], AfterValidator(_rising)]
    replicates: Repeats


class _Diagnostics(Section):
    components: Components
    nodes: Annotated[list[Annotated[Whole, _within(2, 4096)]], AfterValidator(_rising)]
    looks: LookCounts
    trials: Trials


class Settings(Section):
    version: Whole = FORMAT_VERSION
    study: Any
    trials: Trials
    seed: Annotated[Whole, _within(0, 2**53)]
    prior_fitting: _PriorFitting
    benchmark: _Benchmark
    grid: _Grid
    calibration: _Calibration
    mc_budget: _Budget
    diagnostics: _Diagnostics


def _check_study(study: Study) -> None:
    """The notebooks vary the number of looks, and compare one null with one alternative."""
    design = study.design
    if not outcome_of(design.endpoint).is_proportion:
        raise InputError("endpoint.type", design.endpoint.type, "must be binary, as in the paper")
    rules = [design.efficacy, design.futility]
    criteria = [criterion for rule in rules for group in rule.groups for criterion in group]
    if any(sum(map(len, rule.groups)) != 1 for rule in rules) or design.equivalence:
        problem = "needs one efficacy criterion, one futility criterion (probability 1 is off)"
        raise InputError("efficacy", None, f"{problem}, and no equivalence rule")
    for key, criterion in zip(("efficacy", "futility"), criteria, strict=True):
        for value in (criterion.probability, criterion.margin):
            if check.is_list(value):
                raise InputError(key, value, "must be one number here, for any number of looks")
    if design.looks.control is not None:
        raise InputError("looks", None, "must be totals here; set the arms with `allocation`")
    effects = [truth_of(design, scenario).effect for scenario in study.scenarios]
    is_pair = len(effects) == 2 and abs(effects[0] - plan_of(design).null) <= 1e-9
    if not (is_pair and plan_of(design).is_benefit(effects[1])):
        problem = f"must be two: the null (effect {plan_of(design).null:g}), then one with benefit"
        raise InputError("scenarios", [s.name for s in study.scenarios], problem)
    if study.targets is None or study.targets.power is None or not study.targets.control_range:
        raise InputError("calibrate", None, "needs alpha, power and control_range")


class Params:
    """A params file, checked in full, so that no notebook meets a bad value halfway."""

    def __init__(self, path: Path) -> None:
        document = Document(path)
        with document.naming():
            self.settings = Settings.parse(document.data)
            check_version(self.settings.version)
            with under("study"):
                self.study = Study(**study_arguments(self.settings.study, document.folder))
                _check_study(self.study)
            protect_inputs(document, "input")
            for key, attempt in self._attempts().items():
                try:
                    attempt()
                except InputError as error:
                    raise InputError(key, error.value, f"{error.key} {error.problem}") from None

    def _attempts(self) -> dict[str, Callable[[], object]]:
        own, design = self.settings, self.study.design
        counts = {
            "benchmark.looks": own.benchmark.looks,
            "grid.looks": own.grid.looks,
            "calibration.looks": own.calibration.looks,
            "calibration.frontier_looks": own.calibration.frontier_looks,
            "diagnostics.looks": own.diagnostics.looks,
        }
        rates = np.array(own.calibration.control_rates)
        control = self.study.scenarios[1].control

        def is_exact(looks: int) -> None:
            choose_method("exact", [self.design(looks)], null_truths(design, rates))

        def effects() -> None:
            for effect in own.calibration.effects:
                truth_of(design, Scenario("power", control, effect=effect))

        return {
            "calibration.control_rates": lambda: null_truths(design, rates),
            **{key: partial(is_exact, looks[-1]) for key, looks in counts.items()},
            "study.calibrate.control_range": lambda: null_truths(
                design, np.array(self.study.targets and self.study.targets.control_range)
            ),
            "prior_fitting.density": lambda: design.replace(prior=self.density),
            "grid.second_criterion": lambda: design.replace(
                efficacy=Criterion(**dict(own.grid.second_criterion))
            ),
            "calibration.interim": lambda: own.calibration.interim.values,
            "calibration.final": lambda: own.calibration.final.values,
            "calibration.effects": effects,
            "diagnostics.components": lambda: check.whole(
                "", own.diagnostics.components, 1, own.prior_fitting.max_components
            ),
        }

    @property
    def density(self) -> Density:
        return self.settings.prior_fitting.density.density()

    def fit(self, **options: Any) -> PriorFit:
        own = self.settings.prior_fitting
        return fit_prior(
            self.density, max_components=own.max_components, tolerance=own.tolerance, **options
        )

    def design(self, looks: int) -> Design:
        design = self.study.design
        return design.replace(looks=Looks.equal(looks, design.looks.at[-1]))

    @property
    def digest(self) -> str:
        """Stands for every assumption, however it was spelt, but not for titles, names or the seed."""
        study = self.study.to_dict()
        study.pop("title", None)
        study["calibrate"].pop("scenario", None)
        truths = truths_of(self.study.design, self.study.scenarios)
        study["scenarios"] = [[round(value, 12) for value in truth.values] for truth in truths]
        settings = self.settings.model_dump(exclude={"study", "seed"}, exclude_defaults=True)
        text = json.dumps([study, settings], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]
