"""A params file: a study, and the settings of each notebook's analysis of it."""

import hashlib
import json
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._calibration.type1 import null_truths
from bgsd._design.design import Design
from bgsd._design.looks import Looks
from bgsd._design.rules import Criterion, first_criterion, with_first_probability
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import choose_method
from bgsd._models.registry import truth_of, truths_of
from bgsd._priors.densities import Density
from bgsd._priors.fitting import PriorFit, fit_prior
from bgsd._study.paths import protect_inputs
from bgsd._study.priors import PriorSection
from bgsd._study.reading import Document, under, word
from bgsd._study.record import without_record
from bgsd._study.study import Study
from bgsd._study.study_file import FORMAT_VERSION, check_version, study_arguments
from bgsd._study.vocabulary import Number, Probability, Section, Whole


def _within(low: int, high: int) -> AfterValidator:
    return AfterValidator(lambda value: check.whole("", value, low, high))


def _rising(values: list[Any]) -> list[Any]:
    check.whole("number of values", len(values), 1, 100)
    check.increasing("", tuple(values))
    return values


_Trials = Annotated[Whole, _within(100, check.MAX_TRIALS)]
_Repeats = Annotated[Whole, _within(2, check.MAX_REPLICATES)]
_LookCount = Annotated[Whole, _within(1, check.MAX_LOOKS)]
_Components = Annotated[Whole, _within(1, 10)]
_LookCounts = Annotated[list[_LookCount], AfterValidator(_rising)]
_Probabilities = Annotated[list[Probability], AfterValidator(_rising)]


class _PriorFitting(Section):
    density: PriorSection
    max_components: _Components
    tolerance: Annotated[Number, AfterValidator(lambda value: check.positive("", value))]
    draws: Annotated[Whole, _within(100, check.MAX_DRAWS)]


class _Benchmark(Section):
    looks: _LookCounts
    matched_trials: _Trials
    seeds: _Repeats


class _Clinical(Section):
    margin: Number
    probability: Probability


class _Grid(Section):
    looks: _LookCounts
    efficacy: _Probabilities
    futility: _Probabilities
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
    looks: _LookCounts
    frontier_looks: _LookCounts
    interim: _Steps
    final: _Steps
    control_rates: _Probabilities
    effects: Annotated[list[Number], AfterValidator(lambda values: _rising(sorted(values)))]
    seeds: _Repeats


class _Budget(Section):
    trials: Annotated[list[_Trials], AfterValidator(_rising)]
    replicates: _Repeats


class _Diagnostics(Section):
    components: _Components
    nodes: Annotated[list[Annotated[Whole, _within(2, 4096)]], AfterValidator(_rising)]
    looks: _LookCounts
    trials: _Trials


class Settings(Section):
    """A file has every key, and a notebook's parameters cell has those that it uses."""

    version: Whole = FORMAT_VERSION
    study: Any = None
    trials: _Trials = 1_000_000
    seed: Annotated[Whole, _within(0, 2**53)] = 1
    prior_fitting: _PriorFitting | None = None
    benchmark: _Benchmark | None = None
    grid: _Grid | None = None
    calibration: _Calibration | None = None
    mc_budget: _Budget | None = None
    diagnostics: _Diagnostics | None = None


KEYS = tuple(Settings.model_fields)[1:]
SECTIONS = KEYS[3:]


def check_allocation(study: Any) -> None:
    """Papermill reads an unquoted 2:1 in base 60, so it arrives as 121."""
    for key, value in study.items() if isinstance(study, Mapping) else ():
        if word(str(key)) == "allocation" and isinstance(value, numbers.Real):
            treated, control = divmod(float(value), 60)
            if treated >= 1 and control > 0:
                problem = (
                    f'is how papermill misreads {treated:g}:{control:g}; write "{treated:g}:'
                    f'{control:g}" in quotes, or "{value}:1" if so many are treated for each control'
                )
                raise InputError("study.allocation", value, problem)


def _with_single_thresholds(study: Study) -> Study:
    """A calibration spells a constant threshold out for each look. As one number it suits any looks."""
    design = study.design
    for key in ("efficacy", "futility"):
        rule = getattr(design, key)
        given = first_criterion(rule).probability
        if check.is_list(given) and len(distinct := set(check.listed(given))) == 1:
            design = design.replace(**{key: with_first_probability(rule, distinct.pop())})
    return replace(study, design=design)


def _check_study(study: Study) -> None:
    """The notebooks vary the number of looks, and compare one null with one alternative."""
    design = study.design
    if not design.endpoint._outcome.takes_density:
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
    is_pair = len(effects) == 2 and abs(effects[0] - design._plan.null) <= 1e-9
    if not (is_pair and design._plan.is_benefit(effects[1])):
        problem = f"must be two: the null (effect {design._plan.null:g}), then one with benefit"
        raise InputError("scenarios", [s.name for s in study.scenarios], problem)
    if study.targets is None or study.targets.power is None or not study.targets.control_range:
        raise InputError("calibrate", None, "needs alpha, power and control_range")


class Params:
    """Values from a file or a notebook, checked in full, so that none fails a notebook halfway."""

    def __init__(self, source: Path | Mapping[str, Any], folder: Path | None = None) -> None:
        document = Document(source)
        self.given, self.folder = document.data, folder or document.folder
        with document.naming():
            self.settings = own = Settings.parse(self.given)
            check_version(own.version)
            needed = KEYS if document.path else [word(key) for key in self.given]
            for key in needed:
                if key not in own.model_fields_set:
                    raise InputError(key, None, "is missing")
            self.keys = [key for key in KEYS if key in needed]
            is_for_paper = any(key in needed for key in SECTIONS)
            if "study" in needed or is_for_paper:
                check_allocation(own.study)
                with under("study"):
                    keys, record = without_record(own.study)
                    self.study = Study(**study_arguments(keys, self.folder), calibrated=record)
                    if is_for_paper:
                        self.study = _with_single_thresholds(self.study)
                        _check_study(self.study)
            protect_inputs(document, "input")
            for key, attempt in self._attempts().items() if is_for_paper else ():
                try:
                    attempt()
                except InputError as error:
                    raise InputError(key, error.value, f"{error.key} {error.problem}") from None

    def section(self, key: str) -> Any:
        if key not in self.keys:
            raise InputError(key, None, "is missing from the notebook's parameters")
        return getattr(self.settings, key)

    def _attempts(self) -> dict[str, Callable[[], object]]:
        own, design = self.settings, self.study.design
        grid, search, fitting = own.grid, own.calibration, own.prior_fitting
        assert self.study.targets is not None
        band = np.array(self.study.targets.control_range)
        rates = np.array(search.control_rates) if search else band
        control = self.study.scenarios[1].control

        def is_exact(looks: int) -> None:
            choose_method("exact", [self.design(looks)], null_truths(design, rates))

        attempts: dict[str, Callable[[], object]] = {
            "study.calibrate.control_range": lambda: null_truths(design, band)
        }
        if search:
            attempts |= {
                "calibration.control_rates": lambda: null_truths(design, rates),
                "calibration.frontier_looks": partial(is_exact, search.frontier_looks[-1]),
                "calibration.interim": lambda: search.interim.values,
                "calibration.final": lambda: search.final.values,
                "calibration.effects": lambda: [
                    truth_of(design, Scenario("power", control, effect=x)) for x in search.effects
                ],
            }
        for key in ("benchmark", "grid", "calibration", "diagnostics"):
            if section := getattr(own, key):
                attempts[f"{key}.looks"] = partial(is_exact, section.looks[-1])
        if grid:
            attempts["grid.second_criterion"] = lambda: design.replace(
                efficacy=Criterion(**dict(grid.second_criterion))
            )
        if fitting:
            attempts["prior_fitting.density"] = lambda: design.replace(prior=self.density)
        if fitting and own.diagnostics:
            sizes = own.diagnostics.components, 1, fitting.max_components
            attempts["diagnostics.components"] = partial(check.whole, "", *sizes)
        return attempts

    @property
    def density(self) -> Density:
        return self.section("prior_fitting").density.density()

    def fit(self, **options: Any) -> PriorFit:
        own = self.section("prior_fitting")
        return fit_prior(
            self.density, max_components=own.max_components, tolerance=own.tolerance, **options
        )

    def design(self, looks: int) -> Design:
        design = self.study.design
        return design.replace(looks=Looks.equal(looks, design.looks.at[-1]))

    @property
    def values(self) -> dict[str, Any]:
        """Typed and spelt out, as a notebook's parameters cell can hold them."""
        values = {key: getattr(self.settings, key) for key in self.keys}
        for key in values.keys() & SECTIONS:
            values[key] = values[key].model_dump(exclude_defaults=True, by_alias=True)
        if "study" in values:
            values["study"] = study = self.study.to_dict()
            if study["allocation"] > 60:
                study["allocation"] = f"{study['allocation']}:1"
        return values

    @property
    def digests(self) -> dict[str, str]:
        """One for each key's assumptions, however spelt, but not for titles, names or the seed."""
        values = self.values
        values.pop("seed", None)
        if study := values.get("study"):
            study.pop("title", None)
            study.pop("calibrated", None)
            study.get("calibrate", {}).pop("scenario", None)
            scenarios = self.study.scenarios
            truths = truths_of(self.study.design, scenarios) if scenarios else ()
            study["scenarios"] = [[round(value, 12) for value in truth.values] for truth in truths]
        texts = {key: json.dumps(value, sort_keys=True) for key, value in values.items()}
        return {key: hashlib.sha256(text.encode()).hexdigest()[:16] for key, text in texts.items()}
