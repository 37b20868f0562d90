"""What the paper's notebooks use besides the engine: their params, outputs and scorecard."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from bgsd._calibration.family import FeasibleFamily, feasible_family
from bgsd._design.design import Design
from bgsd._display import style
from bgsd._display.tables import Table, as_csv, as_latex, from_frame, show
from bgsd._engines.dispatch import connected
from bgsd._notebooks import shipped
from bgsd._paper import scorecard
from bgsd._priors.fitting import PriorFit
from bgsd._study.params import Params
from bgsd._study.study import Study, load
from bgsd._study.writing import write_text


class Run:
    """One notebook's run on a params file. Tables and figures are saved only if ``out`` is given.

    ``params`` has the file's sections as attributes, ``study`` its study, and ``null`` and
    ``alternative`` the study's two scenarios. ``executor`` is the cluster of ``--scheduler``, if any.
    A ``quiet`` run does not introduce the study.
    """

    def __init__(
        self,
        name: str,
        params: str | os.PathLike[str],
        out: str | os.PathLike[str] | None = None,
        *,
        quiet: bool = False,
    ) -> None:
        self._name, self._file = name, Params(Path(params))
        self._out = None if out is None else Path(out)
        self.params, self.study = self._file.settings, self._file.study
        self.null, self.alternative = self.scenarios = self.study.scenarios
        self.budget = {"trials": self.params.trials, "seed": self.params.seed}
        self._published = scorecard.published(self._file.digest)
        self._scores: list[scorecard.Row] = []
        self._open = ExitStack()
        self.executor = self._open.enter_context(
            connected(os.environ.get("BGSD_SCHEDULER") or None)
        )
        if quiet:
            return
        self.say(
            f"{self.study.title or 'The trial'}, with seed {self.params.seed}. "
            + (
                "These are the paper's assumptions, so results are compared with it."
                if self._published
                else "These are not the paper's assumptions, so nothing is compared with it."
            )
        )

    def design(self, looks: int) -> Design:
        """The study's design with this many equally spaced looks."""
        return self._file.design(looks)

    def fit(self, **options: Any) -> PriorFit:
        """Mixtures fitted to the params' density; ``options`` go to `bgsd.fit_prior`."""
        return self._file.fit(**options)

    def example(self, name: str) -> Study:
        """A study from the ``examples`` folder beside the notebooks, or else from the package's."""
        beside = Path(f"../examples/{name}.yaml")
        return load(beside if beside.exists() else shipped.folder("examples") / beside.name)

    def family(self, design: Design, method: str) -> FeasibleFamily:
        """The params' grid of thresholds for a design; see `bgsd.feasible_family`."""
        grid, targets = self.params.calibration, self.study.targets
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
    ) -> None:
        """Show the first ``rows`` of a table, and save it whole as CSV and LaTeX under ``name``."""
        table = from_frame(frame, caption, formats)
        more = f" (first {rows} of {len(frame)} rows)" if len(frame) > rows else ""
        show(Table(caption + more, table.header, table.rows[:rows]))
        if self._out is not None and name is not None:
            write_text(self._out / f"{name}.csv", as_csv(frame, 8))
            write_text(self._out / f"{name}.tex", as_latex(table))

    def figure(self, name: str, figure: Figure) -> None:
        """Show a figure, and save it as PDF, SVG and PNG."""
        display(figure)
        if self._out is not None:
            style.save(figure, self._out / name)

    def published(self, key: str) -> list[dict[str, Any]]:
        """Rows that the paper quotes and bgsd does not compute; none under other assumptions."""
        quoted = self._published["quoted"].get(key) if self._published else None
        if quoted is None:
            return []
        return [
            {
                column: cell if column == "method" else float(cell) if "." in cell else int(cell)
                for column, cell in zip(quoted["columns"], row, strict=True)
            }
            for row in quoted["rows"]
        ]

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
        if text := self._expected().get(item, {}).get(quantity):
            key = {"item": item, "quantity": quantity}
            self._scores = [row for row in self._scores if not key.items() <= row.items()]
            found = scorecard.compare(text, value, se, allow, reason)
            self._scores.append(key | found | {"notebook": self._name})

    def _expected(self) -> dict[str, dict[str, str]]:
        return dict(self._published["results"].get(self._name, {})) if self._published else {}

    def finish(self) -> None:
        """Say how many results agree with the paper, and save this notebook's scorecard rows."""
        self._open.close()
        scored = {(row["item"], row["quantity"]) for row in self._scores}
        for item, quantities in self._expected().items():
            for quantity in quantities:
                if (item, quantity) not in scored:
                    self.score(
                        item, quantity, float("nan"), reason="the notebook did not compute it"
                    )
        if self._scores:
            wrong = [
                [str(row[k]) for k in scorecard.COLUMNS[:5]]
                for row in self._scores
                if not row["agrees"]
            ]
            count = (
                f"{len(self._scores) - len(wrong)} of {len(self._scores)} published results agree."
            )
            show(count, *([Table("Disagreements", scorecard.COLUMNS[:5], wrong)] if wrong else []))
        if self._out is not None:
            scorecard.update(self._out, self._name, self._scores)
