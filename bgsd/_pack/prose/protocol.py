"""The section for the protocol. It refers to nothing outside itself, so it can be pasted as it is."""

from bgsd._base.checks import in_words, plural
from bgsd._base.version import VERSION
from bgsd._calibration.nulls import claims_of, every_claim
from bgsd._design.design import Design, plan_of
from bgsd._design.recruitment import Timeline
from bgsd._display import design_text, trial_text
from bgsd._display.monitoring_text import off_plan_rule
from bgsd._display.size_text import duration, size_needed
from bgsd._display.verdict_text import headline, not_held, nuisance_assumed
from bgsd._pack.formulas import Led, Passage
from bgsd._pack.prose import rates
from bgsd._pack.results import Results


def _dropout(results: Results, timeline: Timeline) -> str:
    if not (timeline.dropout or timeline.dropout_hazard):
        return ""
    if describe := results.outcome.wording.dropout:
        return describe(timeline, results.plan.setting.parts.tolist(), results.study.scenarios)
    return f"Of those enrolled, {100 * timeline.dropout:g}% give no outcome, and are replaced."


def timeline_in_words(results: Results) -> str:
    if (timeline := results.design.timeline) is None:
        return ""
    said = [trial_text.recruitment_in_words(timeline)]
    if timeline.follow_up:
        how_long = results.outcome.wording.follow_up
        unit = timeline.unit.removesuffix("s") if timeline.follow_up == 1 else timeline.unit
        said.append(f"Each patient is followed {how_long} {timeline.follow_up:g} {unit}.")
    return _joined(*said, _dropout(results, timeline))


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _looks(design: Design) -> str:
    count, looks = len(design.looks), design.looks
    said = f"The data are analysed at {count} {plural('look', count)}, at {design_text.schedule(design)}."
    if looks.enrolled and not looks.by_enrolment:
        enrolled = in_words([f"{own:,}" for own in looks.enrolled])
        said += f" By then {enrolled} patients will have enrolled"
        said += (
            ", not counting any who drop out."
            if design.timeline and design.timeline.dropout
            else "."
        )
    if looks.by_enrolment:
        said += " The last look waits for their follow-up."
    return said


def _binding(design: Design) -> str:
    if not (adverse := plan_of(design).adverse):
        return ""
    rules = f"The {plural('rule', len(adverse))} for {in_words(adverse)} {'are' if adverse[1:] else 'is'}"
    if design.binding:
        return f"{rules} binding: the type I error counts on such a stop being obeyed."
    return f"{rules} non-binding: the type I error does not count on such a stop being obeyed."


def _predictions(design: Design) -> str:
    if not (predictions := plan_of(design).predictions):
        return ""
    said = "A predictive probability averages over the posterior, and ignores the looks in between."
    if prior := predictions[0].prior:
        said += f" For predicting alone, the prior is {design_text.prior_in_words(design, prior)}."
    return said


def _method(results: Results) -> str:
    counts = [results.evaluation.trials, *(own.trials for own in results.verdict.errors)]
    software = f"with bgsd {VERSION}"
    if not any(counts):
        return f"These figures were computed exactly, without simulation, {software}."
    if results.has_own_trials:
        return (
            "The simulated trials were generated and analysed by a separate program, each to its last look. "
            f"The rules were applied to them, and normal theory's figures were computed, {software}."
            + " The thresholds were calibrated on those same trials."
            * bool(results.study.calibrated)
        )
    fewest, most = min(filter(None, counts)), max(filter(None, counts))
    trials = f"{fewest:,}" + f" to {most:,}" * (most > fewest)
    said = (
        f"A figure with a Monte Carlo error comes from {trials} simulated trials, {software} and the seed "
        f"{results.seed}. {results.outcome.wording.simulation}"
    )
    return said


def protocol(results: Results) -> Passage:
    design, verdict, study = results.design, results.verdict, results.study
    claims = every_claim(design)
    targets = headline(verdict) if verdict.targets else ""
    errors = [rates.false_claim(results, claim, by_scenario=False) for claim in claims]
    right = [rates.true_claim(results, claim, most=1) for claim in claims_of(design)]
    parts = {
        "Hypothesis": [trial_text.question(design)],
        "Model and prior": [trial_text.analysis(design), trial_text.prior(design)],
        "Sample size": [size_needed(verdict), timeline_in_words(results)],
        "Looks": [_looks(design), duration(verdict)],
        "Rules": [
            *trial_text.rules(design),
            _predictions(design),
            trial_text.precedence(design),
            _binding(design),
        ],
        "Departures from the plan": [
            off_plan_rule(design, study.targets, study.off_plan, results.has_own_trials)
        ],
        "Error rates": [
            *errors,
            *not_held(verdict),
            *nuisance_assumed(verdict),
            results.outcome.wording.fragility,
        ],
        "Power" if design.efficacy.groups else "Chance of success": [
            *right,
            targets,
        ],
        "Computation": [_method(results)],
    }
    return [Led(lead, _joined(*sentences)) for lead, sentences in parts.items()]
