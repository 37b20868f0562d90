"""What a command prints unless it is asked for all: the answer, its table, and what is particular to it."""

from bgsd._base.notes import OnMethod
from bgsd._display.analysis_text import account_view, analysis_answer
from bgsd._display.design_text import design_view
from bgsd._display.evaluation_text import characteristics_tables
from bgsd._display.monitoring_text import decision, looks
from bgsd._display.tables import Parts
from bgsd._display.verdict_text import headline, headline_table, nuisance_assumed
from bgsd._engines.result import Evaluation
from bgsd._evidence.decision import Analysis
from bgsd._monitoring.result import Monitoring, conduct_of
from bgsd._study.study import Calibration

Answer = Evaluation | Calibration | Analysis | Monitoring


def _parts(result: Answer) -> Parts:
    if isinstance(result, Analysis):
        return [*analysis_answer(result), " ".join(account_view(result))]
    if isinstance(result, Monitoring):
        read = " ".join(account_view(conduct_of(result).entries[-1].analysis))
        return [*decision(result), *looks(result), read]
    verdict = result.verdict
    found = (
        design_view(result.design)
        if isinstance(result, Calibration)
        else characteristics_tables(result)
    )
    return [
        headline(verdict),
        headline_table(verdict),
        *nuisance_assumed(verdict),
        *found,
        *verdict.remarks,
    ]


def brief_view(result: Answer) -> Parts:
    parts = _parts(result)
    if isinstance(result, Analysis | Monitoring) and result.alpha_met is False:
        parts.insert(1, "As it was conducted, the trial does NOT hold alpha.")
    parts += [note for note in result.notes if note not in parts]
    return [part for part in parts if part and not isinstance(part, OnMethod)]
