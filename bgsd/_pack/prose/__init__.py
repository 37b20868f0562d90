"""The pack's generated paragraphs, by name."""

from collections.abc import Callable

from bgsd._pack import borrowing, follow_up, own_trials, rivals
from bgsd._pack.formulas import Passage
from bgsd._pack.prose import design, protocol, results
from bgsd._pack.results import Results

PARAGRAPHS: dict[str, Callable[[Results], Passage]] = {
    "findings": results.findings,
    "protocol": protocol.protocol,
    "hypotheses": design.hypotheses,
    "design": design.design,
    "likelihood": design.likelihood,
    "rules": design.rules,
    "examples": design.examples,
    "priors": design.priors,
    "meta_analysis": borrowing.paragraph,
    "posterior": design.posterior,
    "calibration": results.calibration,
    "characteristics": design.characteristics,
    "own_trials": own_trials.paragraph,
    "reversals": follow_up.paragraph,
    "comparison": rivals.comparison_paragraph,
    "tipping": rivals.tipping_paragraph,
    "assurance": results.assurance,
    "methods": results.methods,
    "accuracy": results.accuracy,
}
