"""A params file: a study, and the settings of each notebook's analysis of it."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note
from bgsd._calibration.type1 import null_truths
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._design.reshaping import evenly_spaced
from bgsd._design.rules import Criterion, first_criterion, with_first_probability
from bgsd._models.common.sampling import SamplingModel
from bgsd._models.registry import model_of, truth_of, truths_of, varied
from bgsd._notebooks.parameters import check_allocation, find
from bgsd._notebooks.settings import (
    FOR_ANY_TRIAL,
    FORMAT_VERSION,
    KEYS,
    SECTIONS,
    Settings,
    contradictions,
    from_study,
)
from bgsd._priors.densities import Density
from bgsd._priors.fitting import PriorFit, fit_prior
from bgsd._study.figure_keys import read_figures
from bgsd._study.paths import protect_inputs
from bgsd._study.reading import Document, under, word
from bgsd._study.study import Study, control_range_of, keys_of, load, of_interest, study_from
from bgsd._study.study_file import check_version
from bgsd._study.writing import typed_path


def _with_single_thresholds(study: Study) -> Study:
    """A calibration spells a constant threshold out for each look. As one number it suits any looks."""
    design = study.design
    for key in ("efficacy", "futility"):
        rule = getattr(design, key)
        given = first_criterion(rule).probability
        if check.is_list(given) and len(distinct := set(check.listed(given))) == 1:
            design = design.replace(**{key: with_first_probability(rule, distinct.pop())})
    return replace(study, design=design)


def _spelt_out(section: Any) -> dict[str, Any]:
    return section.model_dump(exclude_defaults=True, by_alias=True) if section else {}


def _merged(under_it: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A second criterion may be given in part. Any other setting is given whole."""
    merged = {**under_it, **given}
    if (key := "second_criterion") in under_it and key in given:
        merged[key] = {**under_it[key], **given[key]}
    return merged


class Params:
    """Values from a file or a notebook, checked in full, so that none fails a notebook halfway."""

    def __init__(self, source: Path | Mapping[str, Any], folder: Path | None = None) -> None:
        document = Document(source)
        self.given, self.folder = document.data, folder or document.folder
        self.derived: dict[str, Any] = {}
        """The settings that were set to None, and so follow from the study, by their full keys."""
        self.doubts: list[Note] = []
        """About settings that contradict the study."""
        with document.naming():
            typed = Settings.parse(self.given)
            check_version(typed.version, FORMAT_VERSION)
            needed = KEYS if document.path else [word(key) for key in self.given]
            self.keys = [key for key in KEYS if key in needed]
            self.sections = [key for key in SECTIONS if key in needed]
            trials = SamplingModel.default_trials
            if "study" in needed or self.sections:
                self.study = self._study(typed.study)
                if "trials" in needed:
                    trials = model_of(self.study.design).sampling.default_trials
            trials = typed.trials or trials
            self.figures = read_figures(typed.figures, self.folder)
            if hasattr(self, "study"):
                self.figures = self.figures.over(self.study.figures)
            self.settings: Any = typed.model_copy(update={"trials": trials})
            protect_inputs(document, "input")
            if self.sections:
                with under("study"):
                    self._fill_in(from_study(self.study, trials))
                self._try_each()
                self.doubts = list(contradictions(self.study, typed))

    def _study(self, given: Any) -> Study:
        if given is None:
            raise InputError("study", None, "is missing")
        check_allocation(given)
        if isinstance(given, str | os.PathLike):
            study = load(self._study_file(given))
        else:
            with under("study"):
                study = study_from(given, self.folder)
        return _with_single_thresholds(study) if self.sections else study

    def _study_file(self, name: str | os.PathLike[str]) -> Path:
        """It may be named from the params file's folder, or from the project's."""
        places = [own for own in (self.folder / typed_path(name), find(name)) if own.exists()]
        if not places:
            raise InputError("study", str(name), "must be a study's keys, or a file that exists")
        if not places[0].samefile(places[-1]):
            problem = f"could be {places[0]} or {places[-1].resolve()}; give its whole path"
            raise InputError("study", str(name), problem)
        return places[0]

    def _fill_in(self, following: Mapping[str, Mapping[str, Any]]) -> None:
        whole = {}
        for key in self.sections:
            given, own = _spelt_out(getattr(self.settings, key)), following.get(key, {})
            if self.study.design.endpoint.goal is not None:
                given.pop("control_rates", None)
            whole[key] = _merged(_merged(FOR_ANY_TRIAL[key], own), given)
            stated = (
                given
                if "margin" in given.get("second_criterion", {})
                else (given.keys() - {"second_criterion"})
            )
            named = [name for name in own if name in (self.given.get(key) or ())]
            self.derived |= {f"{key}.{name}": own[name] for name in named if name not in stated}
        filled = Settings.parse(whole)
        self.settings = self.settings.model_copy(
            update={key: getattr(filled, key) for key in whole}
        )

    def section(self, key: str) -> Any:
        if key not in self.keys:
            raise InputError(key, None, "is missing from the notebook's parameters")
        return getattr(self.settings, key)

    def _try_each(self) -> None:
        for key, attempt in self._attempts().items():
            try:
                attempt()
            except InputError as error:
                raise InputError(key, error.value, f"{error.key} {error.problem}") from None

    def _attempts(self) -> dict[str, Callable[[], object]]:
        own, design, hoped = self.settings, self.study.design, of_interest(self.study)
        grid, search, fitting = own.grid, own.calibration, own.prior_fitting
        control, ends = truth_of(design, hoped).control, np.array(control_range_of(self.study))
        attempts: dict[str, Callable[[], object]] = {
            "study.calibrate.control_range": lambda: null_truths(design, ends, hoped)
        }
        if search:
            attempts |= {
                "calibration.control_rates": lambda: null_truths(
                    design, np.array(search.control_rates or ends), hoped
                ),
                "calibration.frontier_looks": partial(self.design, search.frontier_looks[-1]),
                "calibration.interim": lambda: search.interim and search.interim.values,
                "calibration.final": lambda: search.final and search.final.values,
                "calibration.effects": lambda: [
                    truth_of(design, varied(design, hoped, "power", control, effect))
                    for effect in search.effects
                ],
            }
        for key in ("benchmark", "grid", "calibration", "diagnostics"):
            if section := getattr(own, key):
                attempts[f"{key}.looks"] = partial(self.design, section.looks[-1])
        if grid:
            attempts["grid.second_criterion"] = lambda: design.replace(
                efficacy=Criterion(**dict(grid.second_criterion)), predictive=None
            )
        if fitting and fitting.density:
            attempts["prior_fitting.density"] = self._check_density
        if fitting and own.diagnostics:
            sizes = own.diagnostics.components, 1, fitting.max_components
            attempts["diagnostics.components"] = partial(check.whole, "", *sizes)
        return attempts

    @property
    def density(self) -> Density:
        if (given := self.section("prior_fitting").density) is None:
            raise InputError("prior_fitting.density", None, "cannot be fitted with an unknown SD")
        return given.density()

    def _check_density(self) -> None:
        outcome = outcome_of(self.study.design.endpoint)
        low, high = outcome.range
        if outcome.family.name == "normal_inverse_gamma":
            raise InputError("it", str(self.density), "cannot be fitted with an unknown SD")
        ends = self.density.quantile([1e-6, 1 - 1e-6])
        if ends[0] < low or ends[1] > high:
            problem = f"gives a {outcome.parameter} outside ({low:g}, {high:g})"
            raise InputError("it", str(self.density), problem)

    def fit(self, **options: Any) -> PriorFit:
        own, family = self.section("prior_fitting"), outcome_of(self.study.design.endpoint).family
        limits = {"max_components": own.max_components, "tolerance": own.tolerance}
        return fit_prior(self.density, family=family.name, **limits, **options)

    def design(self, looks: int) -> Design:
        return evenly_spaced(self.study.design, looks)

    @property
    def values(self) -> dict[str, Any]:
        """Typed and spelt out, as a notebook's parameters cell can hold them."""
        values = {key: getattr(self.settings, key) for key in self.keys}
        for key in values.keys() & SECTIONS:
            values[key] = _spelt_out(values[key])
        if "study" in values:
            values["study"] = study = keys_of(self.study, None, spells_range=False)
            study.pop("figures", None)  # which is no assumption
            if study.get("allocation", 1) > 60:
                study["allocation"] = f"{study['allocation']}:1"
        return values

    @property
    def digests(self) -> dict[str, str]:
        """One for each key's assumptions, however spelt, but not for titles, names or the seed."""
        values = self.values
        values.pop("seed", None)
        if study := values.get("study"):
            study.pop("title", None)
            study.pop("version", None)
            study.pop("calibrated", None)
            study.get("calibrate", {}).pop("scenario", None)
            scenarios = self.study.scenarios
            truths = truths_of(self.study.design, scenarios) if scenarios else ()
            study["scenarios"] = [[round(value, 12) for value in truth.values] for truth in truths]
        texts = {key: json.dumps(value, sort_keys=True) for key, value in values.items()}
        return {key: hashlib.sha256(text.encode()).hexdigest()[:16] for key, text in texts.items()}
