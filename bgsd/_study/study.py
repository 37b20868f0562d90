"""A study: a design with its scenarios and targets, from a file or from Python objects."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import (
    Displayed,
    Note,
    as_warning,
    gathered,
    unwarned,
    views,
    warn_of,
    warnings_in,
)
from bgsd._base.progress import during
from bgsd._base.suspicion import accepting
from bgsd._calibration.calibrate import find_design
from bgsd._calibration.nulls import control_range_in, power_truth
from bgsd._calibration.rivals import Rivals
from bgsd._calibration.type1 import TypeIError
from bgsd._calibration.verdict import (
    Verdict,
    counted_errors,
    exceeded_when_worse,
    greatest_error,
    judged,
)
from bgsd._design.design import Design, plan_of, require_served
from bgsd._design.endpoint import outcome_of, refusal_of
from bgsd._design.scenario import (
    DesignPrior,
    Scenario,
    has_changing_effect,
    in_theory,
    scenario_list,
    with_own_trials,
)
from bgsd._design.targets import Infeasible, Targets, check_names, mirrors_harm, require_control_arm
from bgsd._engines.cautions import check_better, warnings_about
from bgsd._engines.evaluate import Budget, checked_budget, evaluate
from bgsd._engines.result import Evaluation, all_notes, standard_error
from bgsd._evidence.decision import Analysis
from bgsd._evidence.facts import LookData
from bgsd._models.registry import check_power_scenario, truth_of, truths_of, varied
from bgsd._monitoring.monitor import Told, monitor, one_look
from bgsd._monitoring.protocol import OFF_PLAN, Protocol, check_off_plan
from bgsd._monitoring.result import Monitoring, conduct_of
from bgsd._monitoring.thresholds import OffPlanRule
from bgsd._study import tipping
from bgsd._study.data.options import DataOptions
from bgsd._study.figures import Figures
from bgsd._study.migration import is_in_earlier_pack, wrote_format_1
from bgsd._study.record import Record, edits_since, record_of, without_record
from bgsd._study.spelling import FORMAT_VERSION, study_dict
from bgsd._study.tipping import Tipping
from bgsd._study.writing import check_output, protect, typed_path, write_keys, write_text

if TYPE_CHECKING:
    import pandas as pd

_TRIALS_TO_CHECK = 20_000  # in each scenario, where an analysis has to simulate the design
_TRIALS_TO_MONITOR = 100_000  # which is fixed, so that a respent threshold is the same in every run


@dataclass(frozen=True, repr=False, eq=False)
class Study(Displayed):
    """What a study file says: a design, with its scenarios and targets.

    Parameters
    ----------
    design : Design
        The design.
    scenarios : Scenario or list of Scenario, optional
        The true values. Each has a name of its own.
    title : str, optional
        Heads the output and the pack.
    targets : Targets, optional
        What `calibrate` must achieve, and what the verdict is judged against.
    design_prior : DesignPrior, optional
        The sponsor's beliefs, for the pack's assurance.
    calibrated : object, optional
        The record of a calibration, which `load` and `Calibration.study` fill in.
    data : DataOptions, optional
        How `analyse` and `monitor` read the data.
    off_plan : {"hold", "keep", "respend"}, default "hold"
        What happens when a look misses its planned size. ``"hold"`` keeps the thresholds while alpha
        holds, and otherwise raises the last. ``"keep"`` keeps them whatever the error, and ``"respend"``
        finds each anew.
    figures : dict, optional
        The ``style``, ``width`` and ``formats`` of the figures that commands draw of it.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> study = bgsd.Study(design, [hoped])
    >>> round(study.evaluate()["H1"].efficacy, 3)
    0.844
    """

    design: Design
    scenarios: Sequence[Scenario] = ()
    _: KW_ONLY
    title: str = ""
    targets: Targets | None = None
    design_prior: DesignPrior | None = None
    calibrated: Record | None = field(default=None, compare=False)
    data: DataOptions | None = None
    off_plan: str = "hold"
    figures: Any = field(default=None, compare=False)
    _warned: tuple[str, ...] = field(default=(), compare=False)
    """What was warned of while its file was read, apart from what the priors keep."""
    _typed_prior: Any = field(default=None, compare=False)
    """Of a study that awaits a key, and so cannot yet be spelt out."""

    def __post_init__(self) -> None:
        check.settle(self, scenarios=scenario_list(self.scenarios) if self.scenarios else ())
        if not isinstance(self.data, DataOptions | None):
            raise InputError("data", self.data, "must be a DataOptions; give a table to `analyse`")
        if self.data and "bias" in self.data.accept:
            check.settle(self, scenarios=tuple(map(_accepted, self.scenarios)))
        if self.figures is None:
            check.settle(self, figures=Figures())
        elif not isinstance(self.figures, Figures):
            from bgsd._study.figure_keys import read_figures  # only now, since it loads pydantic

            check.settle(self, figures=read_figures(self.figures, Path()))
        check_off_plan(self.design, self.targets, check.choice("off_plan", self.off_plan, OFF_PLAN))
        ends = self.targets.control_range if self.targets else None
        require_control_arm(self.design, "calibrate.control_range", ends)
        outcome = outcome_of(self.design.endpoint)
        for end in ends or ():
            outcome.checked("calibrate.control_range", end)
            check.number("calibrate.control_range", end, *outcome.range)
        if self.scenarios:
            truths_of(self.design, self.scenarios)
            if self.targets is not None:
                check_names(self.targets, [scenario.name for scenario in self.scenarios])

    @cached_property
    def _spelt_targets(self) -> Targets | None:
        """With the default control range written out."""
        endpoint = self.design.endpoint
        if self.targets and self.scenarios and endpoint.goal is None:
            with suppress(InputError):  # of a study that awaits a key
                return replace(self.targets, control_range=control_range_of(self))
        return self.targets

    def _key(self) -> tuple[object, ...]:
        stated = (
            self.scenarios,
            self.title,
            self.design.names,
            self.design_prior,
            self.data,
            self.off_plan,
        )
        return self.design, self._spelt_targets, *stated

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def evaluate(
        self,
        method: str = "auto",
        trials: int | None = None,
        seed: int = 1,
        *,
        executor: Executor | None = None,
    ) -> Evaluation:
        """The operating characteristics in each scenario, and whether they meet the targets.

        Parameters
        ----------
        method : {"auto", "exact", "simulation"}, default "auto"
            ``"auto"`` is exact wherever it can be, and otherwise simulates.
        trials : int, optional
            Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
            an unknown SD, or looks by enrolment.
        seed : int, default 1
            Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Runs the work elsewhere, and gives the same numbers.

        Returns
        -------
        Evaluation
            As from `bgsd.evaluate`, with a ``verdict``.
        """
        options: dict[str, Any] = {"method": method, "trials": trials, "seed": seed}
        check_study(self)
        if self.targets and self.targets.power:
            check_power_scenario(self.design, of_interest(self))
        result = evaluate(self.design, _scenarios(self), executor=executor, **options)
        edits = edits_since(self.calibrated, self.design, self.scenarios)
        budget = checked_budget(self.design, trials, seed)
        return judged(Verdict(result, self.targets, method, budget, edits=edits), self._warned)

    @cached_property
    def _known_faults(self) -> list[Note]:
        """All that `evaluate` would warn of, and a target that it would find missed."""
        edits = edits_since(self.calibrated, self.design, self.scenarios)
        found = [*warnings_in(self._warned), *warnings_about(self.design), *edits]
        if self.scenarios and not self._rule.protocol.is_in_theory:  # which simulates nothing
            try:
                with unwarned():
                    unchecked = replace(self, data=DataOptions(accept="better"))
                    result = unchecked.evaluate(trials=_TRIALS_TO_CHECK)
                    more = [own for own in warnings_in(result.notes) if own not in found]
                    if result.verdict.targets_met is False:
                        more.append(as_warning(views().headline(result.verdict)))
                as_written = "As the study is written, before `off_plan` moves any threshold: "
                found += (
                    more
                    if self.off_plan == "keep"
                    else [as_warning(as_written + own) for own in more]
                )
            except InputError as error:
                found.append(as_warning(f"The study's design cannot be evaluated: {error}."))
        return list(dict.fromkeys(found))

    def calibrate(
        self,
        method: str = "auto",
        trials: int | None = None,
        seed: int = 1,
        *,
        executor: Executor | None = None,
    ) -> Calibration:
        """Find thresholds that meet the study's targets.

        Parameters
        ----------
        method : {"auto", "exact", "simulation"}, default "auto"
            ``"auto"`` is exact wherever it can be, and otherwise simulates.
        trials : int, optional
            Where the search has to simulate, the trials in each scenario: by default 200,000.
        seed : int, default 1
            Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Runs the work elsewhere, and gives the same numbers.

        Returns
        -------
        Calibration
            As from `bgsd.calibrate`.

        Raises
        ------
        Infeasible
            If no design meets the targets.
        """
        if self.targets is None:
            raise InputError("calibrate", None, "is missing; it gives alpha and the other targets")
        options: dict[str, Any] = {"method": method, "trials": trials, "seed": seed}
        check_study(self)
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
        kept = {key: getattr(self, key) for key in ("design_prior", "data", "off_plan", "figures")}
        return replace(found, notes=notes, _kept=kept)

    def analyse(
        self,
        data: Any,
        look: int | None = None,
        *,
        final: bool = False,
        last: bool = False,
        size: float | None = None,
        thresholds: Sequence[float | None] | None = None,
        favours: str | None = None,
        columns: Mapping[str, str] | None = None,
        labels: Mapping[str, Any] | None = None,
        where: Mapping[str, Any] | None = None,
        event_label: Any = None,
        no_event_label: Any = None,
        missing: Any = None,
        missing_outcomes: str | None = None,
        unit: str | None = None,
        encoding: str | None = None,
        blank_is_no: bool | None = None,
        id_column: str | None = None,
        sheet: str | None = None,
        hidden_rows: str | None = None,
        accept: Any = None,
    ) -> Analysis:
        """The decision at one look, on real data.

        Parameters
        ----------
        data : str, path-like, DataFrame or list of dict
            A row for each arm, or for each patient.
        look : int, optional
            The look's number, counted from 1. Only a ``final`` or a ``last`` analysis may leave it out.
        final : bool, default False
            Whether this is the completed follow-up, after enrolment stopped at ``look``.
        last : bool, default False
            Whether the trial ends with this look, though it falls short of the plan.
        size : int, optional
            The patients or events behind an estimate, if its row has no ``n`` or ``events``.
        thresholds : list of float, optional
            The efficacy thresholds that were applied at the earlier looks, with ``None`` for off.
        favours : {"treatment", "control"}, optional
            The arm that did better, for an estimate whose row does not say which way round it is.
        columns, labels, where : dict, optional
            As for `DataOptions`. They override the study's own ``data``.
        event_label, no_event_label, missing, missing_outcomes, unit, encoding : object, optional
            Likewise.
        blank_is_no, id_column, sheet, hidden_rows, accept : object, optional
            Likewise.

        Returns
        -------
        Analysis
            The decision, the probabilities behind it, the type I error at the size reached, and an
            account of what was read.

        Examples
        --------
        >>> import bgsd
        >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
        >>> rows = {"arm": ["control", "treatment"], "n": [50, 50], "events": [22, 9]}
        >>> bgsd.Study(design).analyse(rows, look=1).decision
        'efficacy'
        """
        given = {"columns": columns, "labels": labels, "where": where, "event_label": event_label}
        given |= {"no_event_label": no_event_label, "blank_is_no": blank_is_no, "unit": unit}
        given |= {"missing": missing, "missing_outcomes": missing_outcomes}
        given |= {"id_column": id_column, "encoding": encoding}
        given |= {"sheet": sheet, "hidden_rows": hidden_rows, "accept": accept}
        with gathered() as warned:
            check_study(self, DataOptions(accept=accept).accept)
            (read,), told = self._read([data], given, favours), _told(last, [size], thresholds)
            result = one_look(self._rule, read, look, final, told)
            warn_of(self._known_faults)
        notes = [note for note in result.notes if note not in warned]
        return replace(result, notes=(*warned, *notes))

    def monitor(
        self,
        data: Sequence[Any],
        looks: Sequence[int] | None = None,
        *,
        last: bool = False,
        sizes: Sequence[float | None] | None = None,
        thresholds: Sequence[float | None] | None = None,
        favours: str | Sequence[str] | None = None,
        **options: Any,
    ) -> Monitoring:
        """Every look so far, with the type I error of the trial as it was conducted.

        Parameters
        ----------
        data : list
            The cumulative data of each look, in order. Each is a file or a table, as for `analyse`.
        looks : list of int, optional
            Which look each one is; by default 1, 2 and so on. Repeat a number for data that arrived
            after the trial stopped at that look.
        last : bool, default False
            Whether the latest look is the final one, though it falls short of the plan.
        sizes : list of int, optional
            The patients or events behind each estimate, if its row has no ``n`` or ``events``.
        thresholds : list of float, optional
            The efficacy thresholds that were applied, from the first look on, with ``None`` for off.
            They outrank any that bgsd would compute.
        favours : str or list of str, optional
            As for `analyse`: one arm for every look, or one for each.
        **options : dict
            How to read the data, as for `analyse`.

        Returns
        -------
        Monitoring
            The decision, the looks, and conditional power or, after the end, adjusted inference.

        Examples
        --------
        >>> import bgsd
        >>> study = bgsd.load({
        ...     "endpoint": {"type": "binary", "better": "higher", "goal": 0.2},
        ...     "looks": [20, 40],
        ...     "efficacy": {"probability": [0.999, 0.98]},
        ...     "calibrate": {"alpha": 0.05, "boundary": {"spending": "obrien_fleming"}},
        ...     "off_plan": "respend",
        ... })
        >>> trial = study.monitor([[{"n": 23, "events": 8}], [{"n": 44, "events": 17}]])
        >>> trial.decision, trial.alpha_met
        ('efficacy', True)
        """
        for name in options:
            check.choice("option", name, [each.name for each in fields(DataOptions)])
        tables = data if isinstance(data, list | tuple) else [data]
        check_study(self, DataOptions(accept=options.get("accept")).accept)
        told = _told(last, [None] * len(tables) if sizes is None else sizes, thresholds)
        read = self._read(tables, options, favours)
        with gathered():
            result = monitor(self._rule, read, looks, told)
            warn_of(faults := self._known_faults)
        return replace(result, notes=tuple(dict.fromkeys([*result.notes, *faults])))

    def tipping(
        self,
        data: Any = None,
        look: int | None = None,
        *,
        method: str = "auto",
        trials: int | None = None,
        seed: int = 1,
        **options: Any,
    ) -> Tipping:
        """How much the design, or the decision at a look, rests on borrowing and on missing outcomes.

        Parameters
        ----------
        data : object, optional
            A look's data, as for `analyse`, or a result of `analyse` or `monitor`. Without it, the design's
            error rates are given against the weight of its prior's vague part.
        look : int, optional
            As for `analyse`.
        method : {"auto", "exact", "simulation"}, default "auto"
            For a design, as for `evaluate`.
        trials : int, optional
            For a design that is simulated, the trials in each scenario: by default 50,000.
        seed : int, default 1
            Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
        **options : dict
            Any others of `analyse`. Where no rule is given for missing outcomes, the look leaves them out.

        Returns
        -------
        Tipping
            With whichever parts apply. `plots.tipping` draws it.

        Examples
        --------
        >>> import bgsd
        >>> found = bgsd.load("examples/borrowing.yaml").tipping().to_frame()
        >>> bool(found.type1_error.iloc[0] > found.type1_error.iloc[-1])
        True
        """
        if data is None:
            for name, value in ({"look": look} | options).items():
                if value:
                    raise InputError(name, value, "is for a look's data, and none were given")
            budget = checked_budget(self.design, trials or tipping.TRIALS, seed)
            verdict = self.evaluate(method, *budget).verdict
            return tipping.of_a_design(verdict, method, budget, Rivals(self.scenarios, budget))
        if not isinstance(data, Analysis | Monitoring):
            data = self.analyse(data, look, **leaving_out_missing(self, options))
        found = conduct_of(data).deciding.analysis if isinstance(data, Monitoring) else data
        return tipping.at_a_look(found, warnings_in(data.notes))

    def _read(
        self, data: Sequence[Any], options: Mapping[str, Any], favours: Any
    ) -> list[LookData]:
        from bgsd._study.data.arms import read_looks

        for own in data:
            if isinstance(own, str | os.PathLike):
                protect(typed_path(own))
        return read_looks(self.design, self.data, data, options, favours)

    @cached_property
    def _rule(self) -> OffPlanRule:
        """It remembers the errors that it has found, for the next look."""
        budget = Budget(_TRIALS_TO_MONITOR, 1)
        terms = (self.design, in_theory(self.scenarios), self.targets, self.off_plan, budget)
        return OffPlanRule(Protocol(*terms, replayed=with_own_trials(self.scenarios)))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_rule"}

    def to_dict(self) -> dict[str, Any]:
        """The study file's keys, with the model, looks, fitted priors and control range spelt out.

        Returns
        -------
        dict
            Plain values, which `load` takes.
        """
        return keys_of(self, None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a study file.

        It may replace a study file, but no other input, no file of a pack and no read-only file. A
        scenario's trials that came from no file are written beside it, as CSV.

        Parameters
        ----------
        path : str or path-like
            The file is JSON if its name ends in ``.json``, and otherwise YAML.
        """
        check_output(file := typed_path(path), "study")
        stored = replace(self, scenarios=[_stored(own, file.resolve()) for own in self.scenarios])
        write_keys(file, keys_of(stored, file.resolve().parent), "study")


def _accepted(scenario: Scenario) -> Scenario:
    table = scenario.simulated
    return replace(scenario, simulated=replace(table, is_accepted=True)) if table else scenario


def _stored(scenario: Scenario, study: Path) -> Scenario:
    """With its trials in a file. A new one is named after its numbers, so it replaces no others."""
    if not (table := scenario.simulated) or table.path:
        return scenario
    import pandas as pd

    path = study.with_name(f"{study.stem}_trials_{table.digest[:8]}.csv")
    text = pd.DataFrame(table.columns()).to_csv(index=False, lineterminator="\n")
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)
    return replace(scenario, simulated=replace(table, path=path))


def keys_of(study: Study, folder: Path | None, spells_range: bool = True) -> dict[str, Any]:
    targets = study._spelt_targets if spells_range else study.targets
    keys = {"version": FORMAT_VERSION} | study_dict(
        study.title, study.design, study.scenarios, targets, study.design_prior, folder
    )
    for scenario, own in zip(study.scenarios, keys["scenarios"], strict=True):
        if table := scenario.simulated:
            from bgsd._study.paths import way_to

            own["simulated"] = (
                way_to(table.path, folder or Path()) if table.path else table.columns()
            )
    if refusal := refusal_of(study.design.endpoint):  # so that the copy awaits the same key
        keys["prior"] = study._typed_prior or "flat"
        if refusal.key == "endpoint.model":
            del keys["endpoint"]["model"]
    keys |= {"off_plan": study.off_plan} if study.off_plan != "hold" else {}
    keys |= {"figures": look} if (look := study.figures.keys(folder)) else {}
    keys |= {"calibrated": study.calibrated.to_dict()} if study.calibrated else {}
    return keys | ({"data": study.data.to_dict()} if study.data else {})


def leaving_out_missing(study: Study, options: Mapping[str, Any]) -> dict[str, Any]:
    """These options for reading data, with missing outcomes excluded unless there is a rule for them."""
    rule = options.get("missing_outcomes") or (study.data and study.data.missing_outcomes)
    return {**options, "missing_outcomes": rule or "exclude"}


def check_study(study: Study, accept: Sequence[str] = ()) -> None:
    """Refuse a study that loads, and that no command should answer as it stands."""
    require_served(study.design)
    if study.scenarios:
        with accepting([*accept, *(study.data.accept if study.data else ())]):
            check_better(study.design, truths_of(study.design, study.scenarios))


def _told(last: bool, sizes: Any, thresholds: Any) -> Told:
    given = () if thresholds is None else check.listed(thresholds)
    applied = [None if own in (None, 1) else check.probability("thresholds", own) for own in given]
    return Told(bool(last), check.listed(sizes), applied)


def _scenarios(study: Study) -> Sequence[Scenario]:
    if not study.scenarios:
        example = "{name: H0, control: 0.3, treatment: 0.3}"
        raise InputError("scenarios", None, f"is missing; add one such as {example}")
    return study.scenarios


def of_interest(study: Study) -> Scenario:
    """The scenario in which power is taken: the one named, or the first with benefit."""
    truths = truths_of(study.design, _scenarios(study))
    return power_truth(study.design, truths, study.targets).scenario


def null_of(study: Study) -> Scenario:
    """The scenario at the null effect, whichever is nearest to `of_interest`, or else a new one."""
    design, hoped = study.design, truth_of(study.design, of_interest(study))
    plan = plan_of(design)
    nulls = [
        truth
        for truth in truths_of(design, study.scenarios)
        if abs(truth.effect - plan.null) <= 1e-9 and not has_changing_effect(truth.scenario)
    ]
    if nulls:
        return min(nulls, key=lambda truth: abs(truth.control - hoped.control)).scenario
    name = "the null" if any(own.name == "H0" for own in study.scenarios) else "H0"
    return varied(design, hoped.scenario, name, hoped.control, plan.null)


def control_range_of(study: Study) -> tuple[float, float]:
    """The targets', or else the default one."""
    return control_range_in(study.design, truths_of(study.design, _scenarios(study)), study.targets)


@dataclass(frozen=True, repr=False)
class Calibration(Displayed):
    """A calibrated design, and how it performs.

    Attributes
    ----------
    design : Design
        The calibrated design.
    targets : Targets
        As they were given.
    type1 : TypeIError
        The type I error over the control range.
    evaluation : Evaluation
        The results in every scenario.
    power, expected_n : float
        In the scenario in which power is taken.
    notes : tuple of str
        What the search chose, left alone or could not do.
    intervals : dict
        By rule and look, the thresholds that give the same rule as the calibrated one, if others
        do.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> targets = bgsd.Targets(alpha=0.025, boundary="constant", control_range=(0.3, 0.5), digits=3)
    >>> found = bgsd.calibrate(design, hoped, targets)
    >>> found.design.thresholds(), round(found.power, 3)
    ((0.986, 0.986), 0.835)
    """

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
    _kept: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The study's arguments in which calibration has no part."""
    _record: Record | None = field(default=None, compare=False)

    @property
    def verdict(self) -> Verdict:
        """The calibrated design against the targets."""
        verdict: Verdict = self.evaluation.verdict
        return verdict

    @property
    def type1_max(self) -> float:
        """The type I error over the control range: an upper bound, or a simulated maximum.

        Like the verdict, it goes by a null scenario's own trials, if there are any.
        """
        if counted_errors(self.verdict):
            return greatest_error(self.verdict)[0] or 0.0
        return float(self.type1.maximum if self.type1.bound is None else self.type1.bound)

    @property
    def study(self) -> Study:
        """The calibrated study, ready to save."""
        extras = {"title": self._title, "targets": self.targets, **self._kept}
        return Study(self.design, self.evaluation.inputs, calibrated=self._record, **extras)

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd calibrate --json`` prints.

        Returns
        -------
        dict
            Plain values.
        """
        numbers = {"type1_max": self.type1_max, "power": self.power, "expected_n": self.expected_n}
        errors = {"mc_se_type1": self.type1.mc_se, "mc_se_power": None}
        if trials := self.type1.trials:
            errors["mc_se_power"] = (self.power * (1 - self.power) / trials) ** 0.5
        if self.evaluation.normal_theory:
            trials, errors["mc_se_power"] = (
                self.evaluation.trials,
                self.evaluation[self.verdict.scenario.name].mc_se,
            )
            for own in counted_errors(self.verdict):
                if own.value == self.type1_max and own.trials:
                    errors["mc_se_type1"] = standard_error(own.value, own.trials)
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
        """The calibrated thresholds, with all their digits.

        Returns
        -------
        pandas.DataFrame
            A row for each look.
        """
        from bgsd._base.frames import with_thresholds

        looks, thresholds = self.design.looks.at, self.design.thresholds()
        columns = {
            "look": range(1, len(looks) + 1),
            self.design.looks.unit: looks,
            "threshold": thresholds,
        }
        if self.targets.futility != "fixed":
            columns["futility"] = (*self.design.thresholds("futility"), None)[: len(looks)]
        if mirrors_harm(self.targets):
            columns["harm"] = self.design.thresholds("harm")
        return with_thresholds(columns, "threshold", "futility", "harm")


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
    """Find thresholds for the first efficacy criterion that meet the targets.

    The targets can also free the first futility criterion (``futility="free"``), the interim looks
    (``timing="free"``) and the size (``objective="max_n"``). Looks where a criterion is off stay off.
    An exact calibration bounds the type I error over the whole control range, and a simulated one checks
    it on a grid.

    Parameters
    ----------
    design : Design
        The design from which the search starts.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    targets : Targets
        What must be achieved, and what may change.
    title : str, optional
        For the calibrated study.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        Where the search has to simulate, the trials in each scenario: by default 200,000. The
        result is verified on twice as many fresh ones.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work elsewhere, and gives the same numbers.

    Returns
    -------
    Calibration
        The calibrated design and how it performs.

    Raises
    ------
    Infeasible
        If no design meets the targets.
    InputError
        If the targets do not suit the design, or leave a choice and give no way to make it.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> targets = bgsd.Targets(alpha=0.025, boundary="constant", control_range=(0.3, 0.5), digits=3)
    >>> found = bgsd.calibrate(design, hoped, targets)
    >>> found.design.thresholds(), found.verdict.targets_met
    ((0.986, 0.986), True)
    """
    with during("Calibrating", unit="designs tried"):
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
    if result.verdict.targets_met is False:
        raise Infeasible(_say_beyond_calibration(result.verdict))
    notes = dict.fromkeys([*warnings_in(result.notes), *found.notes])
    found = found._replace(evaluation=result, notes=tuple(notes))
    record = record_of(design, found, seed)
    return Calibration(final, targets, _title=title, _record=record, **found._asdict())


def study_from(given: Any, folder: Path, is_in_pack: bool = False) -> Study:
    """From a study's keys. ``is_in_pack`` is whether they lie in a pack that holds format 1."""
    from bgsd._study.study_file import study_arguments

    keys, record = without_record(given)
    is_earlier = is_in_pack or (record is not None and wrote_format_1(record.version))
    with gathered() as warned:
        arguments = study_arguments(keys, folder, is_earlier)
    of_design = warnings_about(arguments["design"]) if warned else []
    others = [own for own in warned if own not in of_design]
    return Study(**arguments, calibrated=record, _warned=tuple(others))


def study_in(document: Any) -> Study:
    from bgsd._study.paths import protect_inputs

    is_in_pack = document.path is not None and is_in_earlier_pack(document.path)
    study = study_from(document.data, document.folder, is_in_pack)
    protect_inputs(document, "study")
    return replace(study, _warned=(*document.warned, *study._warned)) if document.warned else study


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read a study.

    Parameters
    ----------
    source : str, path-like or dict
        A YAML or JSON file, or a dictionary with the same keys. docs/study-files.md lists them.

    Returns
    -------
    Study
        The study, checked in full.

    Raises
    ------
    InputError
        Naming the file, the line and the key.

    Examples
    --------
    >>> import bgsd
    >>> study = bgsd.load({
    ...     "endpoint": {"type": "binary", "better": "lower"},
    ...     "looks": [100, 200],
    ...     "efficacy": {"probability": 0.985},
    ... })
    >>> study.design.thresholds()
    (0.985, 0.985)
    """
    from bgsd._study.reading import Document

    document = Document(source if isinstance(source, Mapping) else Path(source))
    with document.naming():
        return study_in(document)


def _say_beyond_calibration(verdict: Verdict) -> str:
    said = f"No design is written, because the best one found misses a target. {views().headline(verdict)}"
    if "equivalence" in verdict.claims:
        said += " Calibration sets only the efficacy thresholds, so raise `equivalence.probability` yourself."
    if exceeded_when_worse(verdict):
        said += " Add that effect as a scenario, and alpha will be held there too."
    return said
