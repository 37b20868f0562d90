"""The chance of success under the sponsor's beliefs."""

from bgsd._display.evidence_text import assurance_view
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results


def assurance(results: Results) -> Passage:
    found, own, prior = results.assurance, results.design, results.study.design_prior
    assert prior is not None
    ranges = [
        "The {} has median {:.4g} and 95% interval {:.4g} to {:.4g}.".format(
            key, *belief.quantile([0.5, 0.025, 0.975])
        )
        for key, belief in prior._beliefs.items()
        if not isinstance(belief, float)
    ]
    real = f"An effect is called real if it is {own.endpoint.better} than {own._plan.null:g}."
    meaning = (
        "Assurance is the chance of efficacy, averaged over a design prior (O'Hagan et al., 2005). "
        "That prior states beliefs about the truth, and has no part in the analysis."
    )
    said = [meaning, f"The design prior is {prior}.", *ranges, real, str(assurance_view(found)[0])]
    return [" ".join(said)]
