"""The predictive probability at one look, from summaries and with no study."""

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn_of
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._evidence.decision import against_timeline
from bgsd._evidence.facts import LookData, Summary, facts_of
from bgsd._evidence.interim import Interim
from bgsd._models.registry import data_of, in_normal_theory
from bgsd._monitoring.conduct import conducted, planned_stages, stage_of, with_the_rest


def predictive_probability(
    design: Design, look: int, control: Summary | None = None, treatment: Summary | None = None
) -> float:
    """The chance that the last look will end in efficacy, given the data at an earlier one.

    Looks in between are ignored.

    Parameters
    ----------
    design : Design
        The design.
    look : int
        The look that has been reached, counted from 1.
    control, treatment : dict, optional
        An arm's summary, such as ``{"n": 50, "events": 22}``. One arm takes ``treatment`` alone, and so
        does an estimate, with the ``n`` or ``events`` behind it.

    Returns
    -------
    float
        The predictive probability.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> data = {"n": 50, "events": 22}, {"n": 50, "events": 14}
    >>> round(bgsd.predictive_probability(design, 1, *data), 3)
    0.565
    """
    index = check.whole("look", look, 1, len(design.looks)) - 1
    outcome = outcome_of(design.endpoint)
    arms = {
        name: dict(own) for name, own in (("control", control), ("treatment", treatment)) if own
    }
    for own in arms.values():
        data_of(design.endpoint).arm(own)
    if tuple(arms) != outcome.analysed_arms:
        problem = "are both needed; with a goal or an estimate, treatment alone"
        raise InputError("control and treatment", None, problem)
    if outcome.predicts_by and design.looks.unit not in outcome.predicts_by:
        problem = "needs looks by events under Cox's model, to fix the last look's information"
        raise InputError("predictive", None, problem)
    if any("pending" in own for own in arms.values()):
        arms = {name: {"pending": 0} | own for name, own in arms.items()}
    estimate = treatment if outcome.is_estimate else None
    data = LookData("data", {} if estimate else arms, estimate, {}, ())
    facts, running = facts_of(design, data), in_normal_theory(design, None)
    planned = planned_stages(running)[index]
    stages = [stage_of(running, facts, planned, planned.is_last)]
    stages = stages if planned.is_last else with_the_rest(running, stages)
    interim = Interim(conducted(running, stages), 0, facts)
    chance = interim.success(interim.prediction(False))
    if not planned.is_last:
        warn_of(against_timeline(None, interim, facts))
    return chance
