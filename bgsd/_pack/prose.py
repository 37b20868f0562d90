"""The pack's generated paragraphs."""

from bgsd._base.checks import in_words
from bgsd._design import recruitment
from bgsd._design.beliefs import beliefs_of
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._display import design_text
from bgsd._display.calibration_text import type1_view
from bgsd._display.design_text import look_place
from bgsd._display.evaluation_text import changing_hazards
from bgsd._display.evidence_text import assurance_view
from bgsd._pack.results import Results
from bgsd._priors.arms import both, origin_of
from bgsd._study.paths import has_all_files

_FAMILIES = {
    "gamma": "Gamma(a, b) has shape a and rate b.",
    "normal": "Normal(m, s) has mean m and SD s.",
    "normal_inverse_gamma": "NIG(m, n, a, b) gives the precision a gamma prior with shape a and "
    "rate b, and the mean a normal one about m that is worth n patients.",
}
_FLAT_ON = {
    "gamma": "the square root of the rate, and is Jeffreys's prior for Poisson counts",
    "normal": "the mean",
    "normal_inverse_gamma": "the mean and the log of the SD",
}


def _timeline(design: Design) -> str:
    if (timeline := design.timeline) is None:
        return ""
    starts, rates = recruitment.pieces(timeline)
    pieces = [
        f"{r:,g}{f' from time {t:g}' * (len(rates) > 1)}"
        for t, r in zip(starts, rates, strict=True)
    ]
    said = f" Time is in {timeline.unit}. Recruitment is a Poisson process, whose rate of patients"
    said += f" per unit of time is {in_words(pieces)}"
    said += f", up to {timeline.patients:,} in all." if timeline.patients else "."
    if timeline.follow_up:
        most = "at most " * (outcome_of(design.endpoint).is_timed)
        said += f" Each is followed for {most}{timeline.follow_up:g} {timeline.unit}."
    if timeline.dropout:
        said += f" Of these, {100 * timeline.dropout:g}% drop out."
    if timeline.dropout_hazard:
        said += f" They drop out with a hazard of {timeline.dropout_hazard:g}."
    return said


def design(results: Results) -> str:
    own = results.design
    looks = [look_place(own, k) for k in range(len(own.looks))]
    shown = in_words(looks if len(looks) <= 12 else [*looks[:3], "...", *looks[-2:]])
    unit = design_text.time_unit(own) if own.looks.unit == "time" else own.looks.unit
    said = f"{design_text.opening(own)} {outcome_of(own.endpoint).likelihood}"
    said += f" The trial is analysed at {shown} {unit}, and stops when a rule below holds."
    if plan_of(own).has_futility:
        then = "continues" if own.on_conflict == "continue" else f"stops for {own.on_conflict}"
        said += f" If efficacy and futility both hold, it {then}."
    return said + _timeline(own)


def findings(results: Results) -> str:
    found, targets = results.evaluation[results.scenario.name], results.study.targets
    if not results.design.efficacy.groups:
        return f"In scenario '{found.name}' the chance of equivalence is {found.equivalence:.2%}."
    type1 = results.type1_error
    error = f" (Monte Carlo SE {found.mc_se:.2%})" if found.mc_se else ""
    said = (
        f"{type1_view(type1)[0]} In scenario '{found.name}' the chance of efficacy is "
        f"{found.efficacy:.2%}{error}, and the expected number of patients is {found.expected_n:,.0f}."
    )
    for sentence in changing_hazards(results.study.scenarios):
        said += f" {sentence} Power by effect, prior-data conflict and assurance assume a constant effect."
    if targets is None:
        return said

    def verdict(excess: float, error: float | None) -> str:
        is_close = abs(excess) < 2 * (error or 0)
        caveat = ", though the gap is within two Monte Carlo errors" if is_close else ""
        return ("met" if excess <= 0 else "NOT met") + caveat

    # The bound is up to its tolerance above the maximum, which is what a miss must rest on.
    is_open = type1.bound is not None and type1.maximum <= targets.alpha < type1.bound
    alpha = (
        "met to within 0.0001 points"
        if is_open
        else verdict(type1.maximum - targets.alpha, type1.mc_se)
    )
    said += f" The target of {100 * targets.alpha:g}% for the type I error is {alpha}."
    if targets.power:
        power = verdict(targets.power - found.efficacy, found.mc_se)
        said += f" The target of {100 * targets.power:g}% for power is {power}."
    return said


def priors(results: Results) -> str:
    prior = results.design.prior
    said = f"The arms' priors are independent: {prior}."
    families = dict.fromkeys(own.family for own in both(prior))
    said += "".join(f" {_FAMILIES[family]}" for family in families if family in _FAMILIES)
    if "flat" in families:
        said += f" A flat prior is uniform on {_FLAT_ON[outcome_of(results.design.endpoint).family.name]}."
        said += " It is improper, so it has no quantiles and induces none on the effect."
    for arm, borrowing in zip(("control", "treatment"), origin_of(prior).borrowing, strict=True):
        said += f" The {arm} prior includes {borrowing}." * bool(borrowing)
    for arm, fit in results.fits.items():
        source = fit.target or f"{len(fit.draws if fit.draws is not None else ()):,} draws"
        whose = "Both arms' prior" if arm == "both" else f"The {arm} prior"
        said += f" {whose} rests on a mixture fitted to {source}, with L = {fit.selected} selected."
    if (origin := origin_of(prior)).keys and not has_all_files(origin.keys, origin.folder):
        said += (
            " They were fitted to a file that could not be found, so the fit is not examined here."
        )
    return said


def accuracy(results: Results) -> str:
    if results.evaluation.trials:
        return f"{results.evaluation.notes[0]} The seed is {results.seed}."
    lost = max(each.truncation_error or 0 for each in results.evaluation)
    return (
        "Operating characteristics were computed without simulation. The probability unaccounted for "
        f"is below {max(lost, 1e-9):.0e}. Simulation, with seed {results.seed}, checks them independently."
    )


def assurance(results: Results) -> str:
    found, own, prior = results.assurance, results.design, results.study.design_prior
    assert prior is not None
    ranges = [
        "The {} has median {:.4g} and 95% interval {:.4g} to {:.4g}.".format(
            key, *belief.quantile([0.5, 0.025, 0.975])
        )
        for key, belief in beliefs_of(prior).items()
        if not isinstance(belief, float)
    ]
    real = f"An effect is called real if it is {own.endpoint.better} than {plan_of(own).null:g}."
    return " ".join([f"The design prior is {prior}.", *ranges, real, str(assurance_view(found)[0])])


PARAGRAPHS = {each.__name__: each for each in (design, findings, priors, accuracy, assurance)}
