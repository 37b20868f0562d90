"""Where the priors came from."""

from bgsd._design.joint import JointPrior
from bgsd._display.design_text import prior_in_words
from bgsd._display.prior_text import effect_prior_text
from bgsd._engines.result import first_truth
from bgsd._models.effect_priors import prior_account
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results
from bgsd._study.paths import has_all_files

_FAMILIES = {
    "gamma": "Gamma(a, b) has shape a and rate b.",
    "normal": "Normal(m, s) has mean m and SD s.",
    "normal_inverse_gamma": "NIG(m, r, a, b) gives the precision a gamma prior with shape a and "
    "rate b, and the mean a normal one about m that is worth r patients.",
}


_FLAT_ON = {
    "gamma": "the square root of the rate, and is Jeffreys's prior for Poisson counts",
    "normal": "the mean",
    "normal_inverse_gamma": "the mean and the log of the SD",
}


def priors(results: Results) -> Passage:
    prior = results.design.prior
    is_joint = isinstance(prior, JointPrior)
    has_goal = results.design.endpoint.goal is not None
    said = f"The arms' priors are independent: {prior}."
    if is_joint or has_goal:
        said = f"The prior is {prior_in_words(results.design, prior)}."
        said += " It is used as typed, with no fit to each arm." * is_joint
    conjugate = results.design.endpoint._outcome.family.name
    families = dict.fromkeys(
        [*(own.family for own in prior._stated[: 1 if is_joint else 2]), conjugate]
    )
    said += "".join(f" {_FAMILIES[family]}" for family in families if family in _FAMILIES)
    if any(own.family == "flat" for own in prior._stated[: 1 if is_joint else 2]):
        said += f" A flat prior is uniform on {_FLAT_ON[conjugate]}."
        said += " It is improper, so it has no quantiles"
        said += "." if is_joint else " and induces none on the effect."
    subjects = ["The prior"] if has_goal else ["The control prior", "The treatment prior"]
    for subject, borrowing in zip(subjects, prior._origin.borrowing, strict=False):
        said += f" {subject} includes {borrowing}." * bool(borrowing)
    for arm, fit in results.fits.items():
        source = fit.target or f"{len(fit.draws if fit.draws is not None else ()):,} draws"
        whose = "Both arms' prior" if arm == "both" else f"The {arm} prior"
        said += f" {whose} rests on a mixture fitted to {source}, "
        said += f"with {fit.selected} component{'s' * (fit.selected > 1)} selected."
    if (origin := prior._origin).keys and not has_all_files(origin.keys, origin.folder):
        said += (
            " They were fitted to a file that could not be found, so the fit is not examined here."
        )
    account = prior_account(results.design, first_truth(results.evaluation))
    return [said, *effect_prior_text(results.design, account)]
