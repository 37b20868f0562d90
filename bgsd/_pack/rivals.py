"""The pack's answers to a reviewer: other designs at the same alpha, tipping points, and drift."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bgsd._base.checks import InputError, in_words
from bgsd._base.rounding import round_values
from bgsd._calibration.verdict import greatest_error
from bgsd._design.design import control_value
from bgsd._display import comparison_text, tipping_text
from bgsd._display.design_text import control_quantity
from bgsd._display.tables import Table
from bgsd._display.verdict_text import percent
from bgsd._evidence.endings import estimation
from bgsd._evidence.power import TRUTHS
from bgsd._models.registry import varied
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results
from bgsd._pack.sheets import PackTable, as_printed, repeats_note, sheet, without
from bgsd._study.compare import designs_of, named
from bgsd._study.differences import changes_among
from bgsd._study.study import Study

_DRIFT_TRIALS = 10_000
_BOUNDED = 1e-4  # as for any table with the type I bound


def beside_it(study: Study, paths: Sequence[Path]) -> dict[str, Study]:
    """The other studies, under names that no design of the pack's own has."""
    others = list(named([replace(study, title="This design"), *paths]).items())[1:] if paths else []
    own = ("This design", "One look", "No borrowing", "Vague prior")
    return {f"{name}, as given" if name in own else name: other for name, other in others}


def comparison_paragraph(results: Results) -> Passage:
    said, terms = [], results.terms
    values = f" and over the same {control_value(results.design, 2)}" * results.has_arm_priors
    if rivals := results.rivals:
        alpha = f"an alpha of {percent(terms.alpha)}"
        if results.study.targets is None:
            alpha = f"this design's own largest type I error, {terms.alpha:.3%}"
        said.append(
            f"A design can gain power by spending more alpha. So the efficacy thresholds of "
            f"{in_words([repr(name) for name in rivals])} are calibrated afresh, to {alpha}, in the "
            f"same null scenarios{values}. "
            "The maximum size and any other rules are this design's. A rival that cannot have the "
            "power wanted gets the most that it can."
        )
        for name, own in rivals.items():
            levels = [f"{level:.12g}" if level else "off" for level in own.thresholds()]
            said.append(f"Those of {name!r} are {in_words(levels)}.")
    if results.beside:
        said.append(
            f"The thresholds of {in_words(list(map(repr, results.beside)))} are as they were given."
        )
    return [*filter(None, [" ".join(said)]), *results.left_out, *results.comparison.notes]


def _comparison(results: Results) -> PackTable:
    found = results.comparison
    kept = [
        "design",
        "scenario",
        "looks",
        "last_look",
        "type1_max",
        "control",
        "effect",
        "efficacy",
    ]
    kept += [
        "efficacy_nonbinding",
        "equivalence",
        "harm",
        "expected_n",
        "expected_enrolled",
        "expected_duration",
    ]
    counts = [
        count
        for own in designs_of(found).values()
        for count in (own.evaluation.trials, greatest_error(own.ranged)[1])
    ]
    fewest = min(filter(None, counts), default=None)
    return PackTable(
        found.to_frame().filter(kept), comparison_text.results_table(found), _BOUNDED, fewest
    )


def _differences(results: Results) -> PackTable:
    studies = {"This design": results.study, **results.beside}
    table = comparison_text.changes_table(list(studies), changes_among(list(studies.values())))
    return as_printed(table)


def tipping_paragraph(results: Results) -> Passage:
    if (found := results.tipping) is None:
        return []
    return [str(part) for part in tipping_text.tipping_view(found) if not isinstance(part, Table)]


def _tipping(results: Results) -> PackTable:
    if (found := results.tipping) is None:
        raise InputError(
            "table", "tipping", "is for a design with an efficacy rule and a prior that borrows"
        )
    table, trials = tipping_text.design_table(found), (found.borrowing or {})["trials"]
    table = table._replace(caption=table.caption + repeats_note(results, trials))
    return PackTable(found.to_frame(), table, _BOUNDED, trials)


def _estimation_by_control(results: Results, at: Sequence[float] = ()) -> PackTable:
    design, truth, budget = results.design, results.truth, results.budget(_DRIFT_TRIALS)
    controls = at or round_values(*results.drift_range, truth.control, most_steps=7)
    cases = [
        (name, control, effect)
        for name, effect in {
            "at the null": results.plan.null,
            truth.scenario.name: truth.effect,
        }.items()
        for control in controls
    ]
    scenarios = [
        varied(design, truth.scenario, f"{name} at {x!r}", x, effect) for name, x, effect in cases
    ]
    found = estimation(design, scenarios, **budget)
    frame = pd.DataFrame(cases, columns=["scenario", "control", "effect"])
    frame = frame.join(found[["bias", "mse", "coverage", "mc_se_coverage"]])
    caption = (
        f"The posterior median and 95% interval of the {'log ' if found.scale[0] == 'log' else ''}"
        f"{results.outcome.contrast.label} as the {control_quantity(design)} drifts "
        f"({budget['trials']:,} simulated trials each). Coverage has a Monte Carlo standard error of at "
        f"most {100 * found.mc_se_coverage.max():.2f} percentage points"
    )
    return without(
        sheet(frame, caption, trials=budget["trials"], coverage=".1%"), ["mc_se_coverage"]
    )


def _decisions(results: Results) -> PackTable:
    found = results.assurance
    right_claim = found.assurance * (found.real_given_success or 0)
    wrong_claim, miss = found.assurance - right_claim, max(found.prior_real - right_claim, 0)
    right_stop = max(1 - found.prior_real - wrong_claim, 0)

    def given(part: float, rest: float) -> float | None:
        return part / (part + rest) if part + rest > 0 else None

    rows = {
        "Success, and the effect is real (right)": right_claim,
        "Success, and it is not (wrong)": wrong_claim,
        "No success, and the effect is real (wrong)": miss,
        "No success, and it is not (right)": right_stop,
        "A right decision": right_claim + right_stop,
        "Success, given a real effect": given(right_claim, miss),
        "Success, given no real effect": given(wrong_claim, right_stop),
        "No real effect, given success": given(wrong_claim, right_claim),
        "A real effect, given no success": given(miss, right_stop),
    }
    frame = pd.DataFrame({"event": list(rows), "probability": list(rows.values())})
    caption = "Right and wrong decisions under the design prior. The first four add up to 100%"
    return sheet(frame, caption, trials=min(found.trials or TRUTHS, TRUTHS), probability=".3%")


TABLES: dict[str, Callable[..., PackTable]] = {
    "comparison": _comparison,
    "differences": _differences,
    "tipping": _tipping,
    "estimation_by_control": _estimation_by_control,
    "decisions": _decisions,
}
