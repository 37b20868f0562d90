"""Which text shows each kind of result, and the short ones themselves."""

import math
from collections.abc import Callable
from typing import Any

from bgsd._base.checks import THRESHOLD
from bgsd._calibration.threshold_grid import FeasibleFamily, Frontier
from bgsd._calibration.type1 import TypeIError
from bgsd._calibration.verdict import Verdict
from bgsd._design.design import Design, control_value
from bgsd._design.scenario import with_own_trials
from bgsd._display.analysis_text import analysis_view
from bgsd._display.comparison_text import comparison_view
from bgsd._display.design_text import boundaries_view, convention, design_view, study_view
from bgsd._display.monitoring_text import monitoring_view, off_plan_rule
from bgsd._display.prior_text import meta_analysis_view
from bgsd._display.tables import Parts, as_html, as_text
from bgsd._display.tipping_text import tipping_view
from bgsd._display.verdict_text import headline as headline  # for the verdict's own notes
from bgsd._display.verdict_text import judged_view, type1_view, verdict_with_table
from bgsd._display.verdict_text import overruling_text as overruling_text
from bgsd._engines.result import Evaluation, is_extreme, uncertainty
from bgsd._evidence.boundaries import Boundaries
from bgsd._evidence.decision import Analysis
from bgsd._evidence.meta_analysis import MetaAnalysis
from bgsd._evidence.power import Assurance
from bgsd._monitoring.result import Monitoring
from bgsd._study.compare import Comparison
from bgsd._study.study import Calibration, Study
from bgsd._study.tipping import Tipping


def _calibration_view(result: Calibration) -> Parts:
    parts = judged_view(result.evaluation)
    return parts + [note for note in result.notes if note not in parts]


def _study_view(study: Study) -> Parts:
    rule = [
        off_plan_rule(
            study.design, study.targets, study.off_plan, bool(with_own_trials(study.scenarios))
        )
    ]
    return study_view(study) + (rule if study.off_plan != "hold" else [])


def _family_view(result: FeasibleFamily) -> Parts:
    count = len(result.scenarios) - 1
    where = (
        f" at {count} {control_value(result.design, count)}"
        if result.design.endpoint.goal is None
        else ""
    )
    return [
        f"{result.to_frame().feasible.sum()} of {len(result.to_frame())} threshold pairs keep the "
        f"{convention(result.design)} type I error within {result.alpha:g}{where}, "
        f"with power of at least {result.power:g}."
    ]


def _frontier_view(result: Frontier) -> Parts:
    said: Parts = []
    for row in result.to_dict()["designs"]:
        levels = [f"{key} {row[key]:{THRESHOLD}}" for key in ("interim", "final") if row[key]]
        outcome = ", ".join(levels) if row["feasible"] else f"no feasible pair. {row['reason']}"
        said.append(f"K = {row['looks']}: {outcome}")
    return said


def _percent(chance: float, decimals: int) -> str:
    """With more decimals where these would show a doubt as a certainty."""
    doubt = min(chance, 1 - chance)
    needed = -math.floor(math.log10(100 * doubt)) if doubt > 0 else 0
    return f"{chance:.{max(decimals, min(needed, 8))}%}"


def _error(chance: float, error: float | None, trials: int | None) -> str:
    if trials and is_extreme(chance, trials):
        return uncertainty(chance, trials)
    return f" (SE {_percent(error, 3)})" if error else " (the same in every draw)"


def assurance_view(result: Assurance) -> Parts:
    # For an interval: each side of the null has at least two thirds of its share of the trials.
    trials = result.trials and 2 * result.trials // 3
    said = (
        f"Under the design prior the effect is real with probability {_percent(result.prior_real, 1)}. "
        f"The assurance is {result.assurance:.1%}"
        f"{_error(result.assurance, result.mc_se, trials)}, and the expected size "
        f"is {result.expected_n:,.0f}."
    )
    if (trust := result.real_given_success) is not None:
        successes = trials and max(round(trials * result.assurance), 1)
        error = _error(trust, result.mc_se_real_given_success, successes)
        said += f" A success is a real effect with probability {_percent(trust, 2)}{error}."
    if result.share_outside >= 5e-4:
        said += f" Impossible values, {result.share_outside:.1%} of the prior, are left out."
    return [said]


_VIEWS: dict[type, Callable[[Any], Parts]] = {
    Analysis: analysis_view,
    Assurance: assurance_view,
    Boundaries: boundaries_view,
    Calibration: _calibration_view,
    Comparison: comparison_view,
    Tipping: tipping_view,
    Design: design_view,
    Evaluation: judged_view,
    FeasibleFamily: _family_view,
    Frontier: _frontier_view,
    MetaAnalysis: meta_analysis_view,
    Monitoring: monitoring_view,
    Study: _study_view,
    TypeIError: type1_view,
    Verdict: verdict_with_table,
}


def full_view(result: object) -> Parts:
    return next(view for kind, view in _VIEWS.items() if isinstance(result, kind))(result)


def text_of(result: object) -> str:
    return as_text(full_view(result))


def html_of(result: object) -> str:
    return as_html(full_view(result))
