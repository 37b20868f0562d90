"""The pack's generated paragraphs, with a file for each section."""

from collections.abc import Callable

from bgsd._pack import borrowing, follow_up
from bgsd._pack.formulas import Passage
from bgsd._pack.prose import assurance, calibration, design, methods, model, priors, rules, summary
from bgsd._pack.results import Results

PARAGRAPHS: dict[str, Callable[[Results], Passage]] = {
    "findings": summary.findings,
    "hypotheses": model.hypotheses,
    "design": design.design,
    "likelihood": model.likelihood,
    "rules": rules.rules,
    "examples": design.examples,
    "priors": priors.priors,
    "meta_analysis": borrowing.paragraph,
    "posterior": model.posterior,
    "calibration": calibration.calibration,
    "characteristics": design.characteristics,
    "reversals": follow_up.paragraph,
    "assurance": assurance.assurance,
    "methods": methods.methods,
    "accuracy": methods.accuracy,
}
