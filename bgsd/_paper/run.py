"""What notebooks use besides the engine: their checked parameters, and their outputs."""

import json
import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from bgsd._base import checks as check
from bgsd._calibration.family import FeasibleFamily, feasible_family
from bgsd._design.design import Design
from bgsd._display import style
from bgsd._display.columns import printed, with_subscripts
from bgsd._display.tables import Table, as_csv, as_latex, caption_html, show
from bgsd._engines.cluster import connected
from bgsd._models.registry import truths_of
from bgsd._notebooks import shipped
from bgsd._notebooks.parameters import find, find_study, injected
from bgsd._paper import scorecard
from bgsd._paper.record import Record, cells_file
from bgsd._priors.fitting import PriorFit
from bgsd._study.params import KEYS, SECTIONS, Params, Settings
from bgsd._study.reading import Document
from bgsd._study.study import Study, load, of_interest, study_in
from bgsd._study.writing import write_text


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
        if "study" in values and not isinstance(study := find_study(values["study"]), Mapping):
            document = Document(study)
            with document.naming():
                study_in(document)  # so that an error names its line
            return Params(values | {"study": document.data}, document.folder)
        whole = Params(passed | values)
    used = {key: whole.given[key] for key in values or (KEYS if params else ())}
    return whole if used.keys() == whole.given.keys() else Params(used, whole.folder)


class Run:
    """One notebook's run: it checks the parameters, and shows tables and figures.

    ``values`` are the notebook's parameters, named as in a params file. The file ``params``, if
    given, replaces them. Tables, figures and results are saved only if ``out`` is given.

    The attribute ``params`` has the checked values, ``study`` the study, and ``null`` and
    ``alternative`` its first scenario and the one in which power is taken. ``executor`` is the
    cluster of ``--scheduler``, if any. A ``quiet`` run does not introduce the study.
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
        self._name, self._file = name, _checked(params, values, passed)
        self._out = None if out is None else Path(out)
        self.params = self._file.settings
        if "study" in self._file.keys:
            self.study = self._file.study
            self.scenarios, self.alternative = self.study.scenarios, of_interest(self.study)
            self.null = self.scenarios[0]
        self.budget = {"trials": self.params.trials, "seed": self.params.seed}
        self._record = Record(name, self._file.digests, self._file.values)
        self._published = scorecard.published(self._record.assumptions)
        self._scores = scorecard.Scores(name, self._published)
        self._open = ExitStack()
        self.executor = self._open.enter_context(
            connected(os.environ.get("BGSD_SCHEDULER") or None)
        )
        if not quiet and "study" in self._file.keys:
            self._introduce()
        if params is not None and values:
            self.say(
                f"The file {Path(params).name} replaces the cell above, so these values apply:"
            )
            print(yaml.safe_dump(self._file.values, sort_keys=False, default_flow_style=None))
        if unused := [key for key in ("study", "trials") if key in passed.keys() - self._file.keys]:
            self.say(f"This notebook makes no use of the {check.in_words(unused)} passed to it.")

    def _introduce(self) -> None:
        trials = f"{self.params.trials:,} simulated trials and " * ("trials" in self._file.keys)
        text = f"{self.study.title or 'The trial'}, with {trials}seed {self.params.seed}."
        for truth in truths_of(self.study.design, self.scenarios)[:2]:
            arms = f"{truth.control:.4g} on control and {truth.treatment:.4g} on treatment"
            text += f" {truth.scenario.name[:1].upper()}{truth.scenario.name[1:]} is {arms}."
        if any(key in SECTIONS for key in self._file.keys):
            text += (
                " These are the paper's assumptions."
                if self._published
                else " These are not the paper's assumptions, so nothing is compared with it."
            )
        self.say(text)

    def design(self, looks: int) -> Design:
        """The study's design with this many equally spaced looks."""
        return self._file.design(looks)

    def fit(self, **options: Any) -> PriorFit:
        """Mixtures fitted to the params' density; ``options`` go to `bgsd.fit_prior`."""
        return self._file.fit(**options)

    def example(self, name: str) -> Study:
        """A study from the ``examples`` folder beside the notebooks, or else from the package's."""
        beside = find(f"../examples/{name}.yaml")
        return load(beside if beside.exists() else shipped.folder("examples") / beside.name)

    def family(self, design: Design, method: str) -> FeasibleFamily:
        """The params' grid of thresholds for a design; see `bgsd.feasible_family`."""
        grid, targets = self._file.section("calibration"), self.study.targets
        assert targets is not None and targets.power is not None
        return feasible_family(
            design,
            self.alternative,
            interim=grid.interim.values,
            final=grid.final.values,
            control_rates=grid.control_rates,
            alpha=targets.alpha,
            power=targets.power,
            method=method,
            trials=self.params.trials,
            seed=self.params.seed,
            executor=self.executor,
        )

    def say(self, text: str) -> None:
        """Show a sentence as plain text, whatever marks it holds."""
        show(text)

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
        """Show the first ``rows`` of a table, and save it whole as CSV and LaTeX under ``name``.

        bgsd's own columns have headings and formats, which ``headings`` and ``formats`` change by
        column. In a heading, what stands before ": " spans the neighbours that share it.
        """
        table = printed(frame, caption, name or "table", headings or {}, formats or {})
        more = f" (The first {rows} of {len(frame)} rows are shown.)" * (len(frame) > rows)
        show(table._replace(caption=table.caption + more, rows=table.rows[:rows]))
        if self._out is not None and name is not None:
            write_text(self._out / f"{name}.csv", as_csv(frame, 8))
            write_text(self._out / f"{name}.tex", as_latex(table))
            write_text(cells_file(self._out, name), json.dumps(table._asdict()) + "\n")
            self._note(self._out, name, "table", table.caption)

    def figure(self, name: str | None, figure: Figure, caption: str = "") -> None:
        """Show a figure, and save it as PDF, SVG and PNG under ``name``."""
        display(figure)
        if caption := with_subscripts(caption):
            display({"text/plain": caption, "text/html": caption_html(caption)}, raw=True)
        if self._out is not None and name is not None:
            if get_ipython():  # which has just laid it out
                figure.set_layout_engine("none")
            style.save(figure, self._out / name)
            self._note(self._out, name, "figure", caption)

    def _note(self, out: Path, name: str, kind: str, caption: str) -> None:
        self._record.items[name] = {"kind": kind, "caption": caption}
        self._record.save(out)

    def published(self, key: str) -> list[dict[str, Any]]:
        """Rows that the paper quotes and bgsd does not compute; none under other assumptions."""
        return scorecard.quoted(key) if self._published else []

    def score(
        self,
        item: str,
        quantity: str,
        value: float,
        se: float = 0.0,
        *,
        allow: float = 0.0,
        reason: str = "",
    ) -> None:
        """Set a result beside the paper's, if it reports one. An ``int`` is an exact count."""
        self._scores.add(item, quantity, value, se, allow=allow, reason=reason)

    def finish(self, **results: Any) -> None:
        """Save these tables and numbers for the scorecard, or else the rows that `score` made."""
        self._open.close()
        if results:
            self._record.results = results
            if self._out is not None:
                self._record.save(self._out)
            return
        if rows := self._scores.rows():
            shown = scorecard.COLUMNS[:5]
            wrong = [[str(row[key]) for key in shown] for row in rows if not row["agrees"]]
            count = f"{len(rows) - len(wrong)} of {len(rows)} published results agree."
            show(count, *([Table("Disagreements", shown, wrong)] if wrong else []))
        if self._out is not None:
            scorecard.update(self._out, {self._name: rows})
