"""A study: a design with its scenarios and targets, from a file or from Python objects."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, Note, gathered, unwarned, warn_of, warning, warnings_in
from bgsd._calibration.calibrate import find_design
from bgsd._calibration.claims import power_truth
from bgsd._calibration.type1 import TypeIError
from bgsd._calibration.verdict import Verdict, judged
from bgsd._design.beliefs import DesignPrior
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario, scenario_list
from bgsd._design.targets import Infeasible, Targets, check_names, require_control_arm
from bgsd._engines.cautions import warnings_about
from bgsd._engines.evaluate import checked_budget, evaluate
from bgsd._engines.result import Evaluation, all_notes
from bgsd._evidence.decision import Analysis
from bgsd._models.registry import truths_of
from bgsd._study.data.options import DataOptions
from bgsd._study.record import Record, edits_since, record_of, without_record
from bgsd._study.spelling import study_dict
from bgsd._study.writing import check_output, protect, write_keys

if TYPE_CHECKING:
    import pandas as pd

_TRIALS_TO_CHECK = 20_000  # in each scenario, where an analysis has to simulate the design


@dataclass(frozen=True, repr=False)
class Study(Displayed):
    """What a study file says."""

    design: Design
    scenarios: Sequence[Scenario] = ()
    _: KW_ONLY
    title: str = ""
    targets: Targets | None = None
    design_prior: DesignPrior | None = None
    calibrated: Record | None = field(default=None, compare=False)
    """How the design was calibrated, if it was."""
    data: DataOptions | None = None
    _warned: tuple[str, ...] = field(default=(), compare=False)
    """What was warned of while its file was read, apart from what the priors keep."""

    def __post_init__(self) -> None:
        check.settle(self, scenarios=scenario_list(self.scenarios) if self.scenarios else ())
        if not isinstance(self.data, DataOptions | None):
            raise InputError("data", self.data, "must be a DataOptions; give a table to `analyse`")
        ends = self.targets.control_range if self.targets else None
        require_control_arm(self.design, "calibrate.control_range", ends)
        for end in ends or ():
            self.design.endpoint._outcome.checked("calibrate.control_range", end)
            check.number("calibrate.control_range", end, *self.design.endpoint._outcome.range)
        if self.scenarios:
            truths_of(self.design, self.scenarios)
            if self.targets is not None:
                check_names(self.targets, [scenario.name for scenario in self.scenarios])

    def evaluate(
        self,
        method: str = "auto",
        trials: int | None = None,
        seed: int = 1,
        *,
        executor: Executor | None = None,
    ) -> Evaluation:
        """Operating characteristics in each scenario, as from `bgsd.evaluate`, with a ``verdict``."""
        options: dict[str, Any] = {"method": method, "trials": trials, "seed": seed}
        result = evaluate(self.design, _scenarios(self), executor=executor, **options)
        edits = edits_since(self.calibrated, self.design, self.scenarios)
        budget = checked_budget(self.design, trials, seed)
        return judged(Verdict(result, self.targets, method, budget, edits=edits), self._warned)

    @cached_property
    def _known_faults(self) -> list[Note]:
        """All that `evaluate` would warn of, and a target that it would find missed."""
        edits = edits_since(self.calibrated, self.design, self.scenarios)
        found = [*warnings_in(self._warned), *warnings_about(self.design), *edits]
        if self.scenarios:
            try:
                with unwarned():
                    result = self.evaluate(trials=_TRIALS_TO_CHECK)
                    found += warnings_in(result.notes)
                    if result.verdict.targets_met is False:
                        found.append(warning("headline", verdict=result.verdict))
            except InputError as error:
                found.append(warning("cannot_be_evaluated", reason=error))
        return list(dict.fromkeys(found))

    def calibrate(
        self,
        method: str = "auto",
        trials: int | None = None,
        seed: int = 1,
        *,
        executor: Executor | None = None,
    ) -> Calibration:
        """The design that meets the study's targets; see `bgsd.calibrate`."""
        if self.targets is None:
            raise InputError("calibrate", None, "is missing; it gives alpha and the other targets")
        options: dict[str, Any] = {"method": method, "trials": trials, "seed": seed}
        found = calibrate(
            self.design,
            _scenarios(self),
            self.targets,
            title=self.title,
            executor=executor,
            **options,
        )
        warn_of(self._warned)
        notes = (*self._warned, *found.notes)
        return replace(found, notes=notes, _design_prior=self.design_prior, _data=self.data)

    def analyse(
        self,
        data: Any,
        look: int | None = None,
        *,
        final: bool = False,
        columns: Mapping[str, str] | None = None,
        labels: Mapping[str, Any] | None = None,
        where: Mapping[str, Any] | None = None,
        event_label: Any = None,
        blank_is_no: bool | None = None,
        id_column: str | None = None,
        sheet: str | None = None,
        hidden_rows: str | None = None,
    ) -> Analysis:
        """The decision at a look, counted from 1, on a data file, a DataFrame or a list of rows.

        ``final`` is the analysis of the completed follow-up, after enrolment stopped at ``look``.
        The other arguments are those of `DataOptions`, and override the study's own ``data``.
        """
        from bgsd._study.data.analysis import analyse_table

        if isinstance(data, str | os.PathLike):
            protect(Path(data))
        given = {"columns": columns, "labels": labels, "where": where, "event_label": event_label}
        given |= {"blank_is_no": blank_is_no, "id_column": id_column}
        given |= {"sheet": sheet, "hidden_rows": hidden_rows}
        with gathered() as warned:
            result = analyse_table(self.design, self.scenarios, self.data, data, look, final, given)
            warn_of(self._known_faults)
        notes = [note for note in result.notes if note not in warned]
        return replace(result, notes=(*warned, *notes))

    def to_dict(self) -> dict[str, Any]:
        """The study file's keys, with looks and fitted priors spelt out."""
        return self._keys(None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a study file: JSON if the name ends in ``.json``, otherwise YAML.

        It may replace a study file, but no other input, no file of a pack and no read-only file.
        """
        check_output(Path(path), "study")
        write_keys(Path(path), self._keys(Path(path).resolve().parent), "study")

    def _keys(self, folder: Path | None) -> dict[str, Any]:
        keys = study_dict(
            self.title, self.design, self.scenarios, self.targets, self.design_prior, folder
        )
        keys |= {"calibrated": self.calibrated.to_dict()} if self.calibrated else {}
        return keys | ({"data": self.data.to_dict()} if self.data else {})


def _scenarios(study: Study) -> Sequence[Scenario]:
    if not study.scenarios:
        example = "{name: H0, control: 0.3, treatment: 0.3}"
        raise InputError("scenarios", None, f"is missing; add one such as {example}")
    return study.scenarios


def of_interest(study: Study) -> Scenario:
    """The scenario in which power is taken: the one named, or the first with benefit."""
    truths = truths_of(study.design, _scenarios(study))
    return power_truth(study.design, truths, study.targets).scenario


@dataclass(frozen=True, repr=False)
class Calibration(Displayed):
    """The calibrated design and how it performs."""

    design: Design
    targets: Targets
    type1: TypeIError
    evaluation: Evaluation
    power: float
    expected_n: float
    _title: str
    notes: tuple[str, ...] = ()
    intervals: Mapping[str, Sequence[tuple[float, float] | None]] = field(
        default_factory=dict, kw_only=True, hash=False
    )
    """By rule and look: the thresholds that give the same rule as the calibrated one, if others do."""
    _design_prior: Any = None
    _data: DataOptions | None = None
    _record: Record | None = field(default=None, compare=False)

    @property
    def verdict(self) -> Verdict:
        """The calibrated design against the targets."""
        verdict: Verdict = self.evaluation.verdict
        return verdict

    @property
    def type1_max(self) -> float:
        """The type I error over the control range: an upper bound, or a simulated maximum."""
        return float(self.type1.maximum if self.type1.bound is None else self.type1.bound)

    @property
    def study(self) -> Study:
        """The calibrated study, ready to save."""
        extras = {"title": self._title, "targets": self.targets, "design_prior": self._design_prior}
        return Study(
            self.design, self.evaluation.inputs, data=self._data, calibrated=self._record, **extras
        )

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd calibrate --json`` prints."""
        numbers = {"type1_max": self.type1_max, "power": self.power, "expected_n": self.expected_n}
        errors = {"mc_se_type1": self.type1.mc_se, "mc_se_power": None}
        if trials := self.type1.trials:
            errors["mc_se_power"] = (self.power * (1 - self.power) / trials) ** 0.5
        notes = dict.fromkeys([*map(str, self.notes), *all_notes(self.evaluation)])
        intervals = {
            rule: [own and list(own) for own in each] for rule, each in self.intervals.items()
        }
        method = {
            "method": "simulation" if trials else "exact",
            "intervals": intervals,
            "notes": list(notes),
        }
        return {
            "study": self.study.to_dict(),
            **numbers,
            **errors,
            **method,
        } | self.verdict.to_dict()

    def to_frame(self) -> pd.DataFrame:
        """Where each look falls, and its calibrated thresholds."""
        from bgsd._base.frames import with_thresholds

        looks, thresholds = self.design.looks.at, self.design.thresholds()
        columns = {
            "look": range(1, len(looks) + 1),
            self.design.looks.unit: looks,
            "threshold": thresholds,
        }
        if self.targets.futility != "fixed":
            columns["futility"] = (*self.design.thresholds("futility"), None)[: len(looks)]
        return with_thresholds(columns, "threshold", "futility")


def calibrate(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    targets: Targets,
    *,
    title: str = "",
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> Calibration:
    """Replace the first efficacy criterion's probabilities so that the design meets the targets.

    The targets may free the first futility criterion's too. Looks where a criterion is off stay
    off. Raises `Infeasible` if no design is found. Where it has to simulate, it searches on
    ``trials`` for each scenario and verifies on twice as many; an ``executor`` simulates both.
    """
    try:
        with unwarned():  # of the designs on the way; what holds of the last is in its notes
            found = find_design(design, scenarios, targets, method, trials, seed, executor)
    except Infeasible:
        warn_of(warnings_about(design))
        raise
    warn_of([*found.evaluation.notes, *found.notes])
    final, result, type1 = found.type1.design, found.evaluation, found.type1
    how = "simulation" if type1.trials else "auto", checked_budget(final, result.trials, seed)
    result = judged(Verdict(result, targets, *how, type1=type1))
    notes = dict.fromkeys([*warnings_in(result.notes), *found.notes])
    found = found._replace(evaluation=result, notes=tuple(notes))
    record = record_of(design, found, seed)
    return Calibration(final, targets, _title=title, _record=record, **found._asdict())


def study_in(document: Any) -> Study:
    from bgsd._study.paths import protect_inputs
    from bgsd._study.study_file import study_arguments

    keys, record = without_record(document.data)
    with gathered() as warned:
        arguments = study_arguments(keys, document.folder)
    of_design = warnings_about(arguments["design"]) if warned else []
    others = [own for own in (*document.warned, *warned) if own not in of_design]
    study = Study(**arguments, calibrated=record, _warned=tuple(others))
    protect_inputs(document, "study")
    return study


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read a study from a YAML or JSON file, or from a mapping with the same keys."""
    from bgsd._study.reading import Document

    document = Document(source if isinstance(source, Mapping) else Path(source))
    with document.naming():
        return study_in(document)
