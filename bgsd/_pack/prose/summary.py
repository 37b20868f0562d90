"""The verdict, and what the pack adds to it."""

from bgsd._calibration.verdict import is_within
from bgsd._display.evaluation_text import changing_hazards, uncertainty
from bgsd._display.sentences import pending_carry_no_information
from bgsd._display.verdict_text import extent, verdict_view
from bgsd._models.registry import model_of
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results


def _wider_range(results: Results) -> list[str]:
    """Where the study gives no control range, the pack looks at one of its own."""
    design, targets = results.design, results.study.targets
    if not design.efficacy.groups or (targets and targets.control_range):
        return []
    if targets is None:
        return [f"The type I error {extent(results.type1_error)}"]
    if design.endpoint.goal is not None:
        return []
    if model_of(design).exact.ignores_control and not results.type1_error.trials:
        return []
    start = (
        "The targets give no range of control values. Over a wider one, which is no part of them,"
    )
    error = results.type1_error
    is_above = is_within(error.maximum, error.trials, targets.alpha) is False
    return [f"{start} the type I error {extent(error)}{' That is above alpha.' * is_above}"]


def _reversals(results: Results) -> list[str]:
    own = results.evaluation[results.scenario.name]
    if not (own.enrolment_stop_by_look and own.reversal_by_look):
        return []
    stops, fails = (
        f"{sum(chances):.2%}{uncertainty(sum(chances), results.evaluation.trials)}"
        for chances in (own.enrolment_stop_by_look, own.reversal_by_look)
    )
    return [
        f"In scenario '{own.name}', {stops} of trials stop enrolling early, and {fails} do so and then "
        f"fail the final test. {pending_carry_no_information()}"
    ]


def findings(results: Results) -> Passage:
    constant = "Power by effect, prior-data conflict and assurance assume a constant effect."
    changing = [f"{said} {constant}" for said in changing_hazards(results.study.scenarios)]
    return [
        *map(str, verdict_view(results.verdict)),
        *_wider_range(results),
        *_reversals(results),
        *changing,
    ]
