"""Which text shows each kind of result."""

from collections.abc import Callable
from typing import Any

from bgsd._calibration.family import FeasibleFamily
from bgsd._calibration.frontier import Frontier
from bgsd._calibration.type1 import TypeIError
from bgsd._calibration.verdict import Verdict
from bgsd._design.design import Design
from bgsd._display.analysis_text import analysis_view
from bgsd._display.borrowing_text import meta_analysis_view
from bgsd._display.calibration_text import calibration_view, family_view, frontier_view
from bgsd._display.design_text import boundaries_view, design_view, study_view
from bgsd._display.evidence_text import assurance_view
from bgsd._display.tables import Parts, as_html, as_text
from bgsd._display.verdict_text import judged_view, type1_view, verdict_view
from bgsd._engines.result import Evaluation
from bgsd._evidence.assurance import Assurance
from bgsd._evidence.boundaries import Boundaries
from bgsd._evidence.decision import Analysis
from bgsd._evidence.meta_analysis import MetaAnalysis
from bgsd._study.study import Calibration, Study

_VIEWS: dict[type, Callable[[Any], Parts]] = {
    Analysis: analysis_view,
    Assurance: assurance_view,
    Boundaries: boundaries_view,
    Calibration: calibration_view,
    Design: design_view,
    Evaluation: judged_view,
    FeasibleFamily: family_view,
    Frontier: frontier_view,
    MetaAnalysis: meta_analysis_view,
    Study: study_view,
    TypeIError: type1_view,
    Verdict: verdict_view,
}


def _parts(result: object) -> Parts:
    return next(view for kind, view in _VIEWS.items() if isinstance(result, kind))(result)


def text_of(result: object) -> str:
    return as_text(_parts(result))


def html_of(result: object) -> str:
    return as_html(_parts(result))
