"""Designs side by side."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, Note, as_warning, unwarned, warn_of, warnings_in
from bgsd._base.progress import counted
from bgsd._calibration.rivals import over_the_range
from bgsd._calibration.verdict import Verdict, greatest_error
from bgsd._design.design import size_unit
from bgsd._design.endpoint import outcome_of
from bgsd._design.targets import Infeasible
from bgsd._engines.evaluate import Budget, checked_budget
from bgsd._engines.result import Evaluation, interval
from bgsd._evidence.power import power_curve
from bgsd._study.differences import changes_among
from bgsd._study.study import Study, load
from bgsd._study.writing import MANIFEST, typed_path

if TYPE_CHECKING:
    import pandas as pd

MOST_DESIGNS = 12
_CURVE_TRIALS = 40_000
_UNLIKE = 1.1  # a ratio of type I errors that is worth about a point of power
Source = Study | str | os.PathLike[str]


class Compared(NamedTuple):
    """One design's results."""

    study: Study
    evaluation: Evaluation
    ranged: Verdict
    """Has the type I error over the control range, whether or not the study has targets."""
    budget: Budget


def compared(study: Study, evaluation: Evaluation, method: str, budget: Budget) -> Compared:
    return Compared(study, evaluation, over_the_range(evaluation.verdict, method, budget), budget)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    """Several designs' error rates, sizes and durations, and the keys in which their studies differ.

    Attributes
    ----------
    notes : tuple of str
        Each design's warnings, and what makes the comparison unfair, if anything does.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> studies = {"two": bgsd.Study(design, hoped), "one": bgsd.Study(design.fixed_sample(), hoped)}
    >>> bgsd.compare(studies).differences
    ['looks']
    """

    _designs: dict[str, Compared]
    notes: tuple[str, ...] = ()

    @property
    def evaluations(self) -> dict[str, Evaluation]:
        """By name, what `Study.evaluate` gives for each design."""
        return {name: own.evaluation for name, own in self._designs.items()}

    @cached_property
    def changes(self) -> dict[str, list[Any]]:
        """By its whole name, such as ``calibrate.alpha``, each study's value of every key that differs."""
        return changes_among([own.study for own in self._designs.values()])

    @property
    def differences(self) -> list[str]:
        """The study file's keys under which those changes lie."""
        return list(dict.fromkeys(key.partition(".")[0] for key in self.changes))

    @cached_property
    def curves(self) -> dict[str, Evaluation]:
        """By name, each design's `power_curve`, at the control value of its scenario for power."""
        curves = {}
        for name, own in counted(self._designs.items(), "Drawing curves", "designs"):
            hoped, trials = own.ranged.scenario, min(own.budget.trials, _CURVE_TRIALS)
            control = own.evaluation[hoped.name].control
            with unwarned():
                curves[name] = power_curve(
                    own.study.design, control, like=hoped, trials=trials, seed=own.budget.seed
                )
        return curves

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd compare --json`` prints.

        Returns
        -------
        dict
            Plain values.
        """
        designs = [
            {"name": name, **own.evaluation.to_dict()}
            | {
                "type1_max": greatest_error(own.ranged)[0],
                "control_range": list(own.ranged.control_range),
            }
            for name, own in self._designs.items()
        ]
        found = {"designs": designs, "differences": self.differences, "changes": self.changes}
        return found | {"notes": list(map(str, self.notes))}

    def to_frame(self) -> pd.DataFrame:
        """The results as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each design and scenario. ``type1_max`` is the design's largest type I error.
        """
        import pandas as pd

        frames = []
        for name, own in self._designs.items():
            looks, frame = own.study.design.looks, own.evaluation.to_frame()
            whole: dict[str, Any] = {"design": name, "looks": len(looks), "last_look": looks.at[-1]}
            whole["type1_max"] = greatest_error(own.ranged)[0]
            frames.append(
                frame.assign(**whole)[[*whole, *frame.columns.difference([*whole], sort=False)]]
            )
        return pd.concat(frames, ignore_index=True)


def designs_of(comparison: Comparison) -> dict[str, Compared]:
    return comparison._designs


def study_file_of(path: str | os.PathLike[str]) -> Path:
    """A pack's folder stands for its study."""
    if not (place := typed_path(path)).is_dir():
        return place
    if not (place / MANIFEST).is_file():
        raise InputError(
            "study", str(path), "is a folder, and no pack; name a study file or a pack"
        )
    return place / "study.yaml"


def named(given: Sequence[Source] | Mapping[str, Source]) -> dict[str, Study]:
    """Studies go by their titles if each has its own, and otherwise by their files."""
    sources = list(given.values() if isinstance(given, Mapping) else check.listed(given))
    check.whole("number of studies", len(sources), 2, MOST_DESIGNS)
    studies = [own if isinstance(own, Study) else load(study_file_of(own)) for own in sources]
    numbers = [f"Design {number}" for number in range(1, len(sources) + 1)]
    files = [
        n if isinstance(own, Study) else Path(own).name
        for n, own in zip(numbers, sources, strict=True)
    ]
    choices = [
        list(map(str, given)) if isinstance(given, Mapping) else [""],
        [" ".join(own.title.split()) for own in studies],
        [Path(name).stem for name in files],
        [f"{n}, {name}" if n != name else n for n, name in zip(numbers, files, strict=True)],
    ]
    names = next(own for own in choices if all(own) and len(set(own)) == len(studies))
    return dict(zip(names, studies, strict=True))


def _is_above(one: Compared, other: Compared) -> bool:
    """Whether its type I error is materially the greater, beyond Monte Carlo error."""
    (first, trials), (second, others) = greatest_error(one.ranged), greatest_error(other.ranged)
    if first is None or second is None:
        return False
    least = interval(first, trials)[0] if trials else first
    return bool(least > _UNLIKE * (interval(second, others)[1] if others else second))


def unfairness(designs: dict[str, Compared]) -> list[Note]:
    """What keeps these designs' powers from being compared like for like."""
    every, notes = list(designs.values()), []
    alphas = {own.study.targets and own.study.targets.alpha for own in every}
    hold_one_alpha = len(alphas) == 1 and all(own.evaluation.verdict.alpha_met for own in every)
    only_some = {True, False} <= {own.evaluation.verdict.alpha_met for own in every}
    if only_some or (
        not hold_one_alpha and any(_is_above(one, other) for one in every for other in every)
    ):
        notes.append(
            "These designs do not hold the same alpha, so their powers are not comparable. Calibrate each "
            "to the same targets, as `bgsd compare --calibrate` does."
        )
    if len({own.ranged.control_range for own in every}) > 1 and all(
        outcome_of(own.study.design.endpoint).has_arm_priors for own in every
    ):
        notes.append("The type I errors are taken over different ranges of control values.")
    if len({size_unit(own.study.design) for own in every}) > 1:
        notes.append("The designs' expected sizes are in different units.")
    return [as_warning(own) if own.startswith("These") else Note(own) for own in notes]


def compare(
    studies: Sequence[Source] | Mapping[str, Source],
    *,
    calibrate: bool = False,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
) -> Comparison:
    """Set designs side by side, and say how their studies differ.

    Parameters
    ----------
    studies : list or dict
        From 2 to 12 of `Study`, study file or pack's folder. A dict names them. Otherwise they go by their
        titles or, if those are not all different, by their files.
    calibrate : bool, default False
        Whether each is first calibrated to its own targets.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        Trials in each scenario, if it simulates, as for `Study.evaluate`.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

    Returns
    -------
    Comparison
        Scenarios are matched by name. `plots.comparison` draws it.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped, targets = bgsd.Scenario("H1", 0.4, 0.2), bgsd.Targets(alpha=0.025, boundary="constant")
    >>> designs = {"two looks": design, "one look": design.fixed_sample()}
    >>> studies = {name: bgsd.Study(own, hoped, targets=targets) for name, own in designs.items()}
    >>> bgsd.compare(studies, calibrate=True).to_frame().efficacy.round(2).tolist()
    [0.84, 0.87]
    """
    designs, notes = {}, list[Note]()
    with unwarned():
        every = named(studies)
    for name, study in counted(every.items(), "Comparing", "designs"):
        try:
            with unwarned():
                study = study.calibrate(method, trials, seed).study if calibrate else study
                result = study.evaluate(method, trials, seed)
        except InputError as error:
            raise InputError(f"{name}: {error.key}", error.value, error.problem) from None
        except Infeasible as problem:
            raise Infeasible(f"{name}: {problem}") from None
        designs[name] = compared(study, result, method, checked_budget(study.design, trials, seed))
        notes += [as_warning(f"{name}: {own}") for own in warnings_in(result.notes)]
    warn_of(notes := [*unfairness(designs), *notes])
    return Comparison(designs, tuple(notes))
