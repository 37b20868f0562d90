"""What notebooks use besides the engine: their checked parameters, and their outputs."""

import json
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from operator import methodcaller
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import gathered, unwarned, warn, warn_of, warnings_in
from bgsd._design.design import Design, plan_of, size_unit
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Looks
from bgsd._design.names import capital
from bgsd._design.reshaping import evenly_spaced, simplified, with_constant_thresholds
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Infeasible
from bgsd._display import figure_files, style
from bgsd._display.columns import printed, with_subscripts
from bgsd._display.design_text import control_quantity
from bgsd._display.tables import Parts, caption_html, show
from bgsd._display.verdict_text import verdict_with_table
from bgsd._engines.cluster import connected
from bgsd._engines.result import Evaluation
from bgsd._models.registry import truth_of, varied
from bgsd._notebooks.parameters import find, injected, is_run_by_a_command
from bgsd._notebooks.params import Params
from bgsd._notebooks.settings import KEYS, Settings
from bgsd._paper import own_trial
from bgsd._paper.exhibits import EXHIBITS
from bgsd._paper.exhibits.parts import NamedFigure, NamedTable
from bgsd._paper.found import Found
from bgsd._paper.needs import refusal
from bgsd._paper.phrases import in_a_caption, introduction
from bgsd._paper.published import departures, quoted
from bgsd._paper.record import SavedResults
from bgsd._paper.saving import SavedFiles
from bgsd._priors.arms import ArmPriors
from bgsd._priors.fitting import PriorFit
from bgsd._study.figure_keys import read_figures
from bgsd._study.study import (
    Calibration,
    Study,
    control_range_of,
    null_of,
    of_interest,
)
from bgsd._study.writing import typed_path


def _checked(
    params: str | os.PathLike[str] | None, values: dict[str, Any], passed: dict[str, Any]
) -> Params:
    """What papermill passed outranks a params file, which outranks the notebook's own cell."""
    for key in values:
        check.choice("parameter", key, KEYS)
    passed = {key: value for key, value in passed.items() if key in Settings.model_fields}
    if params is not None:
        file = Params(find(params))
        if not values and not passed:
            return file
        whole = Params(file.given | passed, file.folder)
    else:
        whole = Params(passed | values)
    used = {key: whole.given.get(key) for key in values or (KEYS if params else ())}
    if used.get("seed", 1) is None:
        used["seed"] = whole.settings.seed
    used |= {"figures": whole.given["figures"]} if "figures" in whole.given else {}
    return whole if used.keys() == whole.given.keys() else Params(used, whole.folder)


class Run:
    """One notebook's run: it checks the parameters, and shows tables and figures.

    Parameters
    ----------
    name : str
        The notebook's name.
    params : str or path-like, optional
        A params file, which replaces ``values``.
    out : str or path-like, optional
        The folder in which tables, figures and results are saved. Without it they are only shown.
    quiet : bool, default False
        Whether to leave out the sentence that introduces the study.
    **values
        The notebook's parameters, named as in a params file.

    Attributes
    ----------
    params : object
        The checked values, as attributes.
    study : Study
        The study.
    null, alternative : Scenario
        Its scenario at the null effect, which is made if it has none, and the one in which power is
        taken.
    null_effect : float
        The effect at which a claim of efficacy is a type I error.
    control : float
        The alternative's control value, or the goal.
    control_range : tuple of float
        The targets' range of control values, or else the alternative's value twice.
    unit : str
        What an expected size counts: patients or, for an estimate, what its looks count.
    is_paper : bool
        Whether the assumptions are the paper's, apart from the number of trials.
    budget : dict
        The ``trials`` and the ``seed``, to pass to a function that simulates.
    found : object
        Where the notebook keeps its results, as attributes. `show` lays them out. Each run starts with
        none, so a result of earlier assumptions is never shown under the present ones.
    executor : distributed.Client or None
        The cluster of ``--scheduler``, if there is one.

    Examples
    --------
    >>> from bgsd.notebook import Run
    >>> Run("my_analysis", "params/paper.yaml", quiet=True).design(3).looks.at
    (1267, 2534, 3800)
    """

    def __init__(
        self,
        name: str,
        params: str | os.PathLike[str] | None = None,
        out: str | os.PathLike[str] | None = None,
        *,
        quiet: bool = False,
        **values: Any,
    ) -> None:
        if get_ipython():  # where a warning would name the kernel's temporary file
            warnings.formatwarning = lambda text, kind, *_: f"{kind.__name__}: {text}\n"
        passed = injected()
        with gathered() as self._warned:
            self._name, self._file = name, _checked(params, values, passed)
            warn_of(self._file.doubts)
        self.params = self._file.settings
        self.budget = {"trials": self.params.trials, "seed": self.params.seed}
        differing = departures(self._file) if self._file.keys else []
        self.is_paper = differing in ([], ["trials"])
        self.found = Found(params=self.params, is_paper=self.is_paper)
        if "study" in self._file.keys:
            self._take(self._file.study)
        asked = json.loads(os.environ.get("BGSD_FIGURES", "{}")) or passed.get("figures")
        style.use(read_figures(asked, Path()).over(self._file.figures))
        self._record = SavedResults(name, self._file.digests, self._file.values)
        self._shown: dict[str, str] = {}  # the kind of each table and figure that has a name
        self._saved = None if out is None else SavedFiles(typed_path(out), self._record)
        self._open = ExitStack()
        self.executor = self._open.enter_context(
            connected(os.environ.get("BGSD_SCHEDULER") or None)
        )
        if not quiet and "study" in self._file.keys:
            show(*introduction(self._file, differing))
        if params is not None and values:
            self.say(
                f"The file {Path(params).name} replaces the cell above, so these values apply:"
            )
            print(yaml.safe_dump(self._file.values, sort_keys=False, default_flow_style=None))
        if unused := [key for key in ("study", "trials") if key in passed.keys() - self._file.keys]:
            self.say(f"This notebook makes no use of the {check.in_words(unused)} passed to it.")

    def _take(self, study: Study) -> None:
        self.study, self.alternative = study, of_interest(study)
        if error := refusal(self._name, study):
            raise error
        self.scenarios, self.null = study.scenarios, study.scenarios[0]
        with suppress(InputError):  # a margin that the control value leaves no room for
            truth_of(study.design, null := null_of(study))
            self.null = null
        if self._file.sections:
            self.scenarios = tuple(dict.fromkeys([self.null, self.alternative]))
        self.control = truth_of(study.design, self.alternative).control
        self.unit = size_unit(study.design)
        self.null_effect, self.control_range = plan_of(study.design).null, control_range_of(study)
        vars(self.found).update(study=study, null=self.null, alternative=self.alternative)

    def design(
        self,
        looks: int,
        *,
        efficacy: float | None = None,
        futility: float | None = None,
        like: Design | None = None,
    ) -> Design:
        """The study's design with equally spaced looks.

        Parameters
        ----------
        looks : int
            How many, with the last.
        efficacy, futility : float, optional
            A threshold for every look, in place of those of the rule's first criterion. A study
            with no futility rule gains one, with the null effect as its margin.
        like : Design, optional
            A design to start from, in place of the study's.

        Returns
        -------
        Design
            With the study's maximum size.
        """
        spaced = evenly_spaced(like or self.study.design, looks)
        return with_constant_thresholds(spaced, efficacy, futility)

    def simplified(self, design: Design) -> Design:
        """A design as the paper has them. If that changes it, a warning says so.

        Parameters
        ----------
        design : Design
            The design.

        Returns
        -------
        Design
            With one criterion for efficacy and at most one for futility, each with one margin. It
            has no other rule and no pending outcomes, and a joint prior gives way to vague ones.
        """
        plain = simplified(design)
        if plan_of(plain) != plan_of(design):
            warn(
                f"In {self._name} the study is simplified to the first criterion of each rule, with "
                "independent priors and no pending outcomes, so its results are not the study's own."
            )
        return plain

    def scenario(self, effect: float) -> Scenario:
        """The alternative scenario with another effect.

        Parameters
        ----------
        effect : float
            The true effect.

        Returns
        -------
        Scenario
            Named after the effect.
        """
        return varied(
            self.study.design, self.alternative, f"effect {effect:g}", self.control, effect
        )

    def words(self, subject: Scenario | Design | Looks | ArmPriors | Iterable[float | str]) -> str:
        """A phrase for a caption.

        Parameters
        ----------
        subject : Scenario, Design, Looks, ArmPriors or list
            A scenario is told by its true values, a design by its thresholds, and looks by the size
            at the last. A list is written out, as in "3, 5 and 9".

        Returns
        -------
        str
            The phrase.
        """
        return in_a_caption(self.study.design, subject)

    def verdict(self, result: Evaluation | Calibration) -> None:
        """Show a result's verdict and notes, without repeating the design.

        Parameters
        ----------
        result : Evaluation or Calibration
            From a study's ``evaluate`` or ``calibrate``.
        """
        parts = verdict_with_table(result.verdict)
        evaluation = result.evaluation if isinstance(result, Calibration) else result
        notes = dict.fromkeys(map(str, (*evaluation.notes, *result.notes)))
        show(*parts, *(note for note in notes if note not in parts))

    def calibrate(self) -> Study:
        """Calibrate the study, and show its size, its looks and thresholds, and the verdict.

        Returns
        -------
        Study
            The calibrated study, with a null scenario. If its targets cannot be met, a paragraph says so,
            and this is the nearest design that can be calibrated. A study with no targets stays as it is.

        Raises
        ------
        Infeasible
            If there is no such design either.
        """
        if self.study.targets is None:
            self.say(
                "The study has no `calibrate` key, so it is NOT calibrated, and is shown as it stands. For a "
                'size, add "calibrate": {"alpha": 0.025, "power": 0.9, "objective": "max_n"}.'
            )
            show(*own_trial.answer(self.study.evaluate(executor=self.executor, **self.budget)))
            return self.study
        scenarios = tuple(dict.fromkeys([self.null, *self.study.scenarios]))
        study = (
            self.study
            if self.null in self.study.scenarios
            else replace(self.study, scenarios=scenarios)
        )
        calibrate = methodcaller("calibrate", executor=self.executor, **self.budget)
        first: Parts = []
        with unwarned():
            try:
                result = calibrate(study)
            except Infeasible as problem:
                result, first = own_trial.nearest(study, problem, calibrate)
            show(*first, *own_trial.answer(result))
        warn_of(own for own in (*result.notes, *result.verdict.remarks) if own not in self._warned)
        return result.study

    def save(self, study: Study) -> None:
        """Write a calibrated study to ``study.yaml`` in ``out``, with its submission pack in ``pack``.

        A design that was not calibrated to this run's targets replaces nothing.

        Parameters
        ----------
        study : Study
            From `calibrate`.
        """
        targets = self.study.targets
        if self._saved is None:
            self.say("Nothing was written. Set `out` in the first cell, and run all cells again.")
            return
        out = self._saved.out
        if targets and (study.targets != targets or not study.calibrated):
            self.say(f"Nothing was written to {out}, since the targets were not met as they stand.")
        elif not targets and any((out / name).exists() for name in ("study.yaml", "pack")):
            self.say(
                f"Nothing was written: a design that is not calibrated replaces nothing in {out}."
            )
        else:
            with unwarned():  # `calibrate` has given the warnings
                own_trial.save_with_pack(study, out, **self.budget)
            place = out.resolve()
            self.say(
                f"Wrote {place / 'study.yaml'}. Its report is {place / 'pack' / 'report.pdf'}."
            )

    def fit(self, **options: Any) -> PriorFit:
        """Fit mixtures to the params' density.

        Parameters
        ----------
        **options
            As for `bgsd.fit_prior`.

        Returns
        -------
        PriorFit
            The mixtures.
        """
        return self._file.fit(**options)

    def say(self, text: str) -> None:
        """Show a sentence as plain text, whatever marks it holds.

        Parameters
        ----------
        text : str
            The sentence.
        """
        show(text)

    def show(self, *names: str) -> None:
        """Lay out tables, figures and sentences of the paper's notebooks, from what is in ``found``.

        Parameters
        ----------
        *names : str
            Such as ``"Table 1"``. The shipped notebooks show what each needs.
        """
        for name in names:
            for part in EXHIBITS[check.choice("exhibit", name, EXHIBITS)](self.found):
                if isinstance(part, NamedTable):
                    self.table(**part._asdict())
                elif isinstance(part, NamedFigure):
                    self.figure(*part)
                elif isinstance(part, dict):
                    self._record.results |= part
                elif warnings_in([part]):
                    warn(part)
                else:
                    self.say(part)

    def table(
        self,
        name: str | None,
        frame: pd.DataFrame,
        caption: str,
        formats: Mapping[str, str] | None = None,
        *,
        rows: int = 60,
        headings: Mapping[str, str] | None = None,
    ) -> None:
        """Show a table, and save it as CSV and LaTeX.

        Parameters
        ----------
        name : str or None
            Names its files. With ``None`` it is only shown.
        frame : pandas.DataFrame
            The table. bgsd's own columns have headings and formats already.
        caption : str
            What stands with it. A short first sentence is its title in the gallery.
        formats : dict, optional
            Other formats, by column.
        rows : int, default 60
            The most rows to show. All are saved.
        headings : dict, optional
            Other headings, by column. What stands before ": " spans the neighbours that share it.
        """
        headings = dict(headings or {})
        if "study" in self._file.keys:
            if not outcome_of(self.study.design.endpoint).arms:
                frame = frame.drop(columns=["control", "treatment"], errors="ignore")
            headings.setdefault("control", capital(control_quantity(self.study.design)))
        table = printed(frame, caption, name or "table", headings, formats or {})
        more = f" (The first {rows} of {len(frame)} rows are shown.)" if len(frame) > rows else ""
        show(table._replace(caption=table.caption + more, rows=table.rows[:rows]))
        if name is not None:
            self._shown[name] = "table"
            if self._saved:
                self._saved.add_table(name, frame, table)

    def figure(self, name: str | None, figure: Figure, caption: str = "") -> None:
        """Show a figure, and save it: by default as PDF, SVG and PNG.

        Parameters
        ----------
        name : str or None
            Names its files. With ``None`` it is only shown.
        figure : matplotlib.figure.Figure
            The figure.
        caption : str, optional
            What stands with it.
        """
        figure_files.show_figure(figure)
        if caption := with_subscripts(caption):
            display({"text/plain": caption, "text/html": caption_html(caption)}, raw=True)
        if name is not None:
            self._shown[name] = "figure"
            if self._saved:
                if get_ipython():  # which has just laid it out
                    figure.set_layout_engine("none")
                self._saved.add_figure(name, figure, caption)

    def published(self, key: str) -> list[dict[str, Any]]:
        """Rows that the paper publishes, for comparison only.

        Parameters
        ----------
        key : str
            ``"Table 1"`` to ``"Table 4"`` for other packages' rows, ``"authors"`` for the paper's own
            rows in those tables, or ``"seconds"`` for only the times of those.

        Returns
        -------
        list of dict
            Empty under other assumptions than the paper's.
        """
        return quoted(key) if self.is_paper else []

    def finish(self, **results: Any) -> None:
        """End the run. Its files replace all those of the notebook's last run, and a sentence says where.

        Parameters
        ----------
        **results
            Further tables and numbers to save, by name.
        """
        self._open.close()
        self._record.results |= results
        counts = Counter(self._shown.values())
        made = [
            f"{counts[kind]} {check.plural(kind, counts[kind])}" for kind in sorted(counts)[::-1]
        ]
        what, how = (
            check.in_words(made or ["the results"]),
            "set `out` in the first cell to a folder",
        )
        if self._saved is None:
            self.say(f"Nothing was saved. To keep {what}, {how}, and run all cells again.")
            return
        self._saved.finish()
        if is_run_by_a_command():
            self.say(f"`bgsd reproduce` saved {what} in its output folder. In JupyterLab, {how}.")
        else:
            self.say(f"Saved {what} in {self._saved.out.resolve()}.")
        if self._saved.removed_gallery:
            self.say(
                "That folder's gallery was now out of date, and is gone. `bgsd reproduce` makes one."
            )
