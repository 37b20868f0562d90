"""The design explorer: controls, and results that follow them."""

import dataclasses
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np

from bgsd._base.checks import MAX_DIGITS, InputError, Refusal
from bgsd._base.notes import Note, unwarned, warnings_in
from bgsd._base.progress import shown_by
from bgsd._calibration.type1 import null_scenario, simulation_behind
from bgsd._design.endings import ADVERSE, BY_NAME
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import CONTINUOUS
from bgsd._design.scenario import with_own_trials
from bgsd._display import design_text
from bgsd._display.evaluation_text import how_found, time_format
from bgsd._display.result_plots import LiveFigure
from bgsd._display.tables import Parts, Table, as_html
from bgsd._display.verdict_text import verdict_view
from bgsd._engines.cautions import on_pending, on_predictions, on_the_model
from bgsd._engines.evaluate import evaluate
from bgsd._engines.reported import already_reported
from bgsd._engines.result import Evaluation, Performance, rejection, trials_behind, uncertainty
from bgsd._evidence.boundaries import Boundaries, boundaries
from bgsd._evidence.power import curve_effects, power_curve
from bgsd._explorer import settings as exploration
from bgsd._models.registry import truth_of
from bgsd._study.study import Study, load, null_of, of_interest
from bgsd._study.writing import typed_path

_TRIALS, _CURVE_TRIALS = 20_000, 2_000
_CURVE_POINTS = 15
_AS_AN_ERROR = (
    "border-left:4px solid #E53935;padding-left:8px;font-weight:bold"  # in the theme's own ink
)
_PREDICTIVE = {
    "futility_below": "Predictive futility",
    "efficacy_above": "Predictive efficacy",
    "stop_enrolment_above": "Stop enrolment",
}


class _ProgressLine(NamedTuple):
    """Shows in a widget what would be written to a terminal."""

    place: widgets.HTML

    def write(self, line: str) -> None:
        self.place.value = as_html([line.strip()])


def _row(kind: Any, label: str, **options: Any) -> Any:
    if kind is not widgets.Checkbox and kind is not widgets.Dropdown:
        options["continuous_update"] = False
    layout = widgets.Layout(width="350px")
    return kind(description=label, layout=layout, style={"description_width": "125px"}, **options)


def _controls(study: Study) -> dict[str, Any]:
    design, start = study.design, exploration.settings_of(study)
    endpoint, (low, high) = design.endpoint, outcome_of(design.endpoint).range
    values = start["control"], start["treatment"]
    reach = 4 * np.ptp(values) or abs(values[0]) or 1.0
    step = 10 ** np.floor(np.log10(reach / 100))
    ends = (
        max(np.floor(min(values) / step - reach / step) * step, low),
        min(max(values) + reach, high),
    )
    form = f".{max(0, -round(np.log10(step)))}f"
    truth = {"min": ends[0], "max": ends[1], "step": step, "readout_format": form}
    size: dict[str, Any] = {"value": start["size"], "min": 0, "max": 4 * start["size"]}
    is_time, has_goal = design.looks.unit in CONTINUOUS, endpoint.goal is not None
    centre = endpoint.no_effect if outcome_of(endpoint).is_estimate else values[0]
    controls = {
        "size": _row(
            widgets.FloatSlider if is_time else widgets.IntSlider,
            "Patients" if design.looks.enrolled else design_text.look_label(design),
            **size,
        ),
        "looks": _row(
            widgets.IntSlider, "Looks", value=start["looks"], min=1, max=max(12, start["looks"])
        ),
        "interim": _row(widgets.Text, "Interim efficacy", disabled=not design.efficacy.groups),
        "final": _row(widgets.Text, "Final efficacy", disabled=not design.efficacy.groups),
        **{rule: _row(widgets.Text, BY_NAME[rule].heading) for rule in ADVERSE},
        **{
            rule: _row(widgets.Text, label, tooltip=f"predictive.{rule}")
            for rule, label in _PREDICTIVE.items()
        },
        "binding": _row(widgets.Checkbox, "Futility and harm bind"),
        "prior": _row(
            widgets.Dropdown,
            "Prior",
            options=exploration.PRIORS
            if outcome_of(endpoint).has_arm_priors
            else exploration.ONE_PRIOR,
        ),
        "prior_mean": _row(
            widgets.FloatText, "Prior mean", value=float(f"{centre:.4g}"), step=step
        ),
        "prior_worth": _row(
            widgets.FloatText, f"Worth ({outcome_of(endpoint).ess_unit})", value=20
        ),
        "control": _row(
            widgets.FloatSlider,
            f"Control {outcome_of(endpoint).parameter}",
            value=values[0],
            **truth,
        ),
        "treatment": _row(
            widgets.FloatSlider,
            f"{'True' if has_goal else 'Treated'} {outcome_of(endpoint).parameter}",
            value=values[1],
            **truth,
        ),
        "alpha": _row(widgets.FloatText, "Target alpha", step=0.005),
        "power": _row(widgets.FloatText, "Target power", step=0.01),
        "boundary": _row(
            widgets.Dropdown,
            "Boundary",
            options=[*dict.fromkeys([*exploration.BOUNDARIES, start["boundary"]])],
        ),
        "mirror": _row(widgets.Checkbox, "Harm mirrors efficacy", tooltip="calibrate.harm: mirror"),
        "smallest": _row(widgets.Checkbox, "Find the smallest size", tooltip="objective: max_n"),
        "digits": _row(
            widgets.BoundedIntText, "Digits (0 for all)", max=MAX_DIGITS, tooltip="calibrate.digits"
        ),
    }
    idle = (["control"] if has_goal else []) + (
        ["stop_enrolment_above"] if not design.looks.enrolled else []
    )
    if not design.efficacy.groups:
        idle += _PREDICTIVE
    for name in idle:
        controls[name].layout.display = "none"
    return controls


def _results(study: Study) -> tuple[Table, Boundaries, Evaluation]:
    design, scenario = study.design, of_interest(study)
    truth = truth_of(design, scenario)
    null = null_scenario(design, truth.control, scenario)
    if (own := null_of(study)).simulated and own != scenario:
        null = own
    result = evaluate(design, [null, scenario], trials=_TRIALS)
    effects = curve_effects(design, truth_of(design, null), _CURVE_POINTS)
    curve = power_curve(design, truth.control, effects, like=scenario, trials=_CURVE_TRIALS)
    (h0, h1), has_efficacy = result, bool(design.efficacy.groups)

    def chance(value: Any, found: Performance = h1) -> str | None:
        return None if value is None else f"{value:.2%}{uncertainty(value, trials_behind(found))}"

    cells = {
        "Type I error" + (" here" if design.endpoint.goal is None else ""): has_efficacy
        and chance(rejection(design, h0), h0),
        "Efficacy": has_efficacy and chance(h1.efficacy),
        "Harm": chance(h1.harm),
        "Harm, null": chance(h0.harm, h0),
        "Equivalence": chance(h1.equivalence),
        "No-go": chance(h1.no_go),
        "Inconclusive": chance(h1.inconclusive),
        "Enrolment stops": chance(h1.enrolment_stop_by_look and sum(h1.enrolment_stop_by_look)),
        "and then fails": chance(h1.reversal_by_look and sum(h1.reversal_by_look)),
        "E(N), null": f"{h0.expected_n:,.0f}",
        "E(N)": f"{h1.expected_n:,.0f}",
        "E(enrolled)": design.looks.enrolled and f"{h1.expected_enrolled:,.0f}",
        "E(duration)": h1.expected_duration is not None
        and f"{h1.expected_duration:{time_format(result)}}",
    }
    shown = {name: cell for name, cell in cells.items() if isinstance(cell, str)}
    method = how_found(result).removesuffix(" each")
    caption = f"At a {outcome_of(design.endpoint).contrast.label} of {truth.effect:.4g} ({method})"
    table = Table(caption, list(shown), [list(shown.values())])
    return table, boundaries(design, truth.control, like=scenario), curve


def _in_force(base: Study, study: Study) -> Parts:
    """The design on show, with all that no control sets."""
    design = study.design
    said = [
        *exploration.held_and_dropped(base, study),
        *on_the_model(design),
        *on_pending(design),
        *on_predictions(design),
    ]
    return [*design_text.design_view(design), *([" ".join(said)] if said else [])]


class Explorer(widgets.HBox):
    """Made by `bgsd.explore`. ``study`` is the last one that the controls validly described."""

    def __init__(self, source: Any) -> None:
        self.study = self._base = source if isinstance(source, Study) else load(source)
        self._controls, self._is_busy, self._is_valid = _controls(self.study), False, True
        self._saved: set[Path] = set()
        self._has_targets = self.study.targets is not None  # of the user's own, and so to be saved
        self._by_looks: dict[int, tuple[Study, dict[str, str]]] = {}  # the base and the thresholds
        self._calibrated: tuple[dict[str, Any], ...] = {}, {}  # the thresholds before and after
        self._warned: list[Note] = []  # on show beside the verdict
        stem = Path(source).stem if isinstance(source, str | os.PathLike) else "study"
        self._file = _row(widgets.Text, "File", value=f"{stem}_explored.yaml")
        self._message, self._numbers = widgets.HTML(), widgets.HTML()
        self._grounds = widgets.HTML()
        for own in (self._numbers, self._grounds):
            own.add_class("jp-RenderedHTMLCommon")  # for JupyterLab's style of table
            own.layout.overflow = "auto hidden"
        self._picture = widgets.Image(
            format="png", layout=widgets.Layout(max_width="720px", width="100%")
        )
        self._figure = LiveFigure()
        self._buttons = {"Calibrate": self._calibrate, "Save": self._save}
        buttons = [widgets.Button(description=name) for name in self._buttons]
        for button in buttons:
            button.on_click(lambda own: self._attempt(self._buttons[own.description]))
        self._set(exploration.settings_of(self.study))
        for name, control in self._controls.items():
            control.observe(lambda change, name=name: self._changed(name, change.old), "value")
        left = widgets.Box(  # in one column beside the results, or in several above them
            [*self._controls.values(), self._file, widgets.HBox(buttons)],
            layout={"flex": "1 1 360px", "flex_flow": "row wrap", "align_content": "flex-start"},
        )
        right = widgets.VBox(
            [self._message, self._numbers, self._picture, self._grounds],
            layout={"flex": "100 1 560px", "min_width": "0"},
        )
        super().__init__([left, right], layout={"flex_flow": "row wrap"})
        self._attempt(self._refresh)

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: control.value for name, control in self._controls.items()}

    def _thresholds(self) -> dict[str, Any]:
        keys = exploration.threshold_settings(self._base.design)
        return {key: self._settings[key] for key in keys}

    def _set(self, settings: dict[str, Any]) -> None:
        """Move controls without recomputing."""
        self._is_busy = True
        try:
            size = self._controls["size"]
            size.max = max(size.max, settings.get("size", 0))
            for name, value in settings.items():
                self._controls[name].value = value
        finally:
            self._is_busy = False

    def _attempt(self, action: Callable[[], str | None]) -> None:
        try:
            with unwarned() as warned:
                outcome = action()
            said = [outcome or "", *(own for own in warned if own not in self._warned)]
            style = ""
        except Refusal as error:
            said, style = [str(error)], _AS_AN_ERROR
        self._message.value = f'<div role="status" style="{style}">{as_html(said)}</div>'

    def _changed(self, name: str, before: Any) -> None:
        if self._is_busy:
            return
        self._has_targets |= name in exploration.TARGETS
        if name == "looks":
            self._move_thresholds(before)
        for _, texts in self._by_looks.values():
            texts.pop(name, None)  # a threshold that is typed outranks one that was remembered
        self._attempt(self._refresh)

    def _move_thresholds(self, looks_before: int) -> None:
        """Thresholds by look move to the nearest new look, and return when their number of looks does."""
        settings, typed = self._settings, self._thresholds()
        self._by_looks[looks_before], self._calibrated = (self._base, typed), ({}, {})
        with suppress(InputError):
            moved = exploration.with_schedule(self.study, settings["looks"], settings["size"])
            lists = exploration.threshold_settings(moved).items()
            self._set({key: text for key, text in lists if " " in typed[key].strip()})
        self._base, remembered = self._by_looks.get(settings["looks"], (self._base, {}))
        self._set(remembered)

    def _refresh(self, result: Evaluation | None = None) -> None:
        """A calibration passes on its own ``result``, which rests on more trials."""
        for name in ("prior_mean", "prior_worth"):
            self._controls[name].disabled = not exploration.is_custom(self._settings["prior"])
        self._is_valid = False
        try:
            study = exploration.study_from(self._base, self._settings)
            if with_own_trials(self._base.scenarios):  # whose looks the size has moved to
                self._set({"size": study.design.looks.at[-1]})
            with unwarned():
                result = result or study.evaluate(trials=_TRIALS)
                headline, *grounds = verdict_view(result.verdict)
                with already_reported([result, *map(simulation_behind, result.verdict.errors)]):
                    table, boundaries, curve = _results(study)
            self._warned = warnings_in(result.notes)
            grounds = [own for own in grounds if own not in self._warned]
            grounds += _in_force(self._base, study)
            self.study, self._is_valid = study, True
        finally:  # results for other settings must not stay on show
            self._picture.layout.visibility = "visible" if self._is_valid else "hidden"
            self._numbers.value = (
                as_html([headline, *self._warned, table]) if self._is_valid else ""
            )
            self._grounds.value = as_html(grounds) if self._is_valid else ""
        self._picture.value = self._figure.png(boundaries, curve)

    def _require_valid(self) -> None:
        if not self._is_valid:
            self._refresh()

    def _calibrate(self) -> str:
        self._require_valid()
        self._message.value = as_html(["Calibrating..."])
        start = self._thresholds()
        if start == self._calibrated[1]:  # which may have switched a look off, for want of digits
            start = self._calibrated[0]
        with shown_by(_ProgressLine(self._message)):
            found = exploration.study_from(self._base, self._settings | start).calibrate()
        # The Prior control stays as it is, and "as in the study" keeps its meaning.
        design = found.design.replace(prior=self._base.design.prior)
        self._base, self._has_targets = dataclasses.replace(found.study, design=design), True
        self._set(exploration.settings_of(self._base) | {"prior": self._settings["prior"]})
        self._calibrated = start, self._thresholds()
        self._refresh(found.evaluation)
        return " ".join(["Calibrated.", *(own for own in found.notes if own not in self._warned)])

    def _save(self) -> str:
        self._require_valid()
        path = typed_path(self._file.value.strip())
        if path.exists() and path.resolve() not in self._saved:
            raise InputError("File", str(path), "exists already; choose another name")
        targets = self.study.targets if self._has_targets else None
        dataclasses.replace(self.study, targets=targets).save(path)
        self._saved.add(path.resolve())
        return f"Saved {path.resolve()}."
