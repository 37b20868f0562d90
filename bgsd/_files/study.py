"""A study: a design with its scenarios and targets, from a file or from Python objects."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

from bgsd import _checks as check
from bgsd._analysis.assurance import DesignPrior
from bgsd._analysis.decision import Analysis, analyse
from bgsd._calibration.calibrate import Calibration, calibrate
from bgsd._calibration.targets import Targets
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario, scenario_list
from bgsd._engines.evaluate import evaluate, truths_of
from bgsd._engines.result import Evaluation
from bgsd._files.spelling import study_dict
from bgsd._files.writing import write_keys
from bgsd._presentation.display import Displayed


@dataclass(frozen=True, repr=False)
class Study(Displayed):
    """What a study file says."""

    design: Design
    scenarios: Sequence[Scenario] = ()
    _: KW_ONLY
    title: str = ""
    targets: Targets | None = None
    design_prior: DesignPrior | None = None

    def __post_init__(self) -> None:
        check.settle(self, scenarios=scenario_list(self.scenarios) if self.scenarios else ())
        for end in (self.targets and self.targets.control_range) or ():
            if self.design.endpoint.type == "binary":
                check.probability("calibrate.control_range", end)
            check.number("calibrate.control_range", end, *self.design.endpoint._range)
        if self.scenarios:
            truths_of(self.design, self.scenarios)
            if self.targets is not None and self.targets.scenario is not None:
                names = [scenario.name for scenario in self.scenarios]
                check.choice("calibrate.scenario", self.targets.scenario, names)

    def _scenarios(self) -> Sequence[Scenario]:
        if not self.scenarios:
            example = "{name: H0, control: 0.3, treatment: 0.3}"
            raise InputError("scenarios", None, f"is missing; add one such as {example}")
        return self.scenarios

    def _of_interest(self) -> Scenario:
        """The scenario in which power is taken: the one named, or the first with benefit."""
        if self.targets and self.targets.scenario:
            return next(each for each in self._scenarios() if each.name == self.targets.scenario)
        truths = truths_of(self.design, self._scenarios())
        helpful = (truth for truth in truths if self.design._is_benefit(truth.effect))
        return next(helpful, truths[0]).scenario

    def evaluate(
        self,
        method: str = "auto",
        trials: int | None = None,
        seed: int = 1,
        *,
        executor: Executor | None = None,
    ) -> Evaluation:
        """Operating characteristics in each scenario; see `bgsd.evaluate`."""
        options: dict[str, Any] = {"method": method, "trials": trials, "seed": seed}
        return evaluate(self.design, self._scenarios(), executor=executor, **options)

    def calibrate(
        self, method: str = "auto", trials: int | None = None, seed: int = 1
    ) -> Calibration:
        """The design that meets the study's targets; see `bgsd.calibrate`."""
        if self.targets is None:
            raise InputError("calibrate", None, "is missing; it gives alpha and the other targets")
        options: dict[str, Any] = {"method": method, "trials": trials, "seed": seed}
        found = calibrate(self.design, self._scenarios(), self.targets, title=self.title, **options)
        return replace(found, _design_prior=self.design_prior)

    def analyse(
        self,
        data: Any,
        look: int,
        *,
        columns: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Analysis:
        """The decision at a look, counted from 1, on a data file, a DataFrame or a list of rows.

        ``columns`` gives other names to columns, as in ``{"outcome": "died"}``, and ``labels`` to
        ``control`` or ``treatment``.
        """
        from bgsd._files.data import read_arms

        control, treatment = read_arms(self.design.endpoint, data, columns, labels)
        return analyse(self.design, self.scenarios, control, treatment, look)

    def to_dict(self) -> dict[str, Any]:
        """The study file's keys, with looks and fitted priors spelt out."""
        return study_dict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a study file: JSON if the name ends in ``.json``, otherwise YAML."""
        write_keys(Path(path), study_dict(self, Path(path).resolve().parent))


def study_in(document: Any) -> Study:
    from bgsd._files.study_file import study_arguments

    return Study(**study_arguments(document.data, document.folder))


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read a study from a YAML or JSON file, or from a mapping with the same keys."""
    from bgsd._files.reading import Document

    document = Document(source if isinstance(source, Mapping) else Path(source))
    with document.naming():
        return study_in(document)
