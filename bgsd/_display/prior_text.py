"""Meta-analyses, and priors on the effect, in words and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._design.design import Design, control_value, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import is_proper
from bgsd._design.names import the_arm
from bgsd._display.tables import Parts, Table, common_format
from bgsd._engines.cautions import prior_probability
from bgsd._evidence.meta_analysis import LEVELS, MetaAnalysis, hyperpriors, interval, meta_analyses
from bgsd._models.effect_priors import fitted_control, typed_effect
from bgsd._priors.arms import origin_of, stated_priors
from bgsd._priors.fitting import PriorFit
from bgsd._priors.mixture import DEFAULT_VAGUE, Mixture, family_of

_HEADINGS = {"name": "Trial", "n": "Patients", "sd": "SD", "se": "SE", "log_ratio": "Log ratio"}


def whose(design: Design, arm: str) -> str:
    others = {"both": "both arms", "effect": "the effect"}
    return others.get(arm) or the_arm(design.names, arm)


def provenance(design: Design) -> str:
    """Sentences to follow a design's prior, each with a space before it."""
    said, priors = [], design.prior
    for arm, analysis in meta_analyses(priors).items():
        said.append(f"For {whose(design, arm)} the prior rests on {analysis.predictive}.")
        said += analysis.notes
    for prior, added in zip(stated_priors(priors), origin_of(priors).borrowing, strict=True):
        if DEFAULT_VAGUE in added and isinstance(prior, Mixture):
            own = family_of(prior).vague_note
            if own:
                said.append(f"The vague component {own}.")
    return "".join(f" {sentence}" for sentence in dict.fromkeys(said))


def model_text(analysis: MetaAnalysis) -> str:
    outcome, priors = outcome_of(analysis.endpoint), hyperpriors(analysis)
    scale = f" on the {outcome.family.scale} scale" if outcome.family.scale != "mean" else ""
    said = (
        f"In {analysis.predictive}, the true {outcome.subject}s are taken as normal{scale}. Their "
        f"mean has the prior {priors['mean']}, and their SD, the heterogeneity, "
        f"{priors['heterogeneity']}. Each trial's exact likelihood is integrated by quadrature."
    )
    if any("mean" in trial for trial in analysis.trials):
        said += " A trial's own SD or SE is taken as known; one with neither has the study's SD."
    return said


def _worth(analysis: MetaAnalysis) -> str:
    unit = outcome_of(analysis.endpoint).ess_unit
    by_moments = f"{analysis.ess('moment'):,.1f}"
    try:
        size = analysis.ess("elir")
    except InputError as error:
        return f"By its moments it is worth {by_moments} {unit}. By ELIR {error.problem}."
    return (
        f"Its effective sample size is {size:,.1f} {unit} by the expected local information ratio "
        f"(ELIR), and {by_moments} by its moments."
    )


def prior_text(analysis: MetaAnalysis) -> str:
    said = (
        f"The prior for a new trial is {analysis.prior}, whose distribution function is at most "
        f"{analysis.distance:.2g} from the exact one. {_worth(analysis)}"
    )
    return " ".join([said, *analysis.notes])


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:,.10g}"


def source_table(analysis: MetaAnalysis) -> Table:
    keys = list(dict.fromkeys(key for trial in analysis.trials for key in trial))
    rows = [[_cell(trial.get(key, "")) for key in keys] for trial in analysis.trials]
    return Table("The earlier trials", [_HEADINGS.get(key, key.title()) for key in keys], rows)


def _numbers(rows: Sequence[Mapping[Any, Any]], name: str, *keys: str) -> list[list[str]]:
    """Each row's name, and its values in one format."""
    form = common_format([float(row[key]) for row in rows for key in keys], "z.3g")
    return [[row[name], *(format(row[key], form) for key in keys)] for row in rows]


def shrinkage_table(analysis: MetaAnalysis) -> Table:
    rows = _numbers(analysis.to_frame().to_dict("records"), "name", "observed", *LEVELS)
    caption = (
        f"Each trial's {outcome_of(analysis.endpoint).subject}, as observed and as shrunken "
        "towards the others: the posterior median and 95% interval"
    )
    return Table(caption, ["Trial", "Observed", "Shrunken", "2.5%", "97.5%"], rows)


def summary_rows(analysis: MetaAnalysis) -> list[dict[str, Any]]:
    outcome = outcome_of(analysis.endpoint)
    distributions = {
        f"SD between trials, {outcome.family.scale} scale": analysis.heterogeneity,
        f"{outcome.subject.capitalize()} in a new trial": analysis.predictive,
    }
    return [
        {"quantity": name, **interval(distribution)} for name, distribution in distributions.items()
    ]


def summary_table(analysis: MetaAnalysis) -> Table:
    rows = [_numbers([row], "quantity", *LEVELS)[0] for row in summary_rows(analysis)]
    caption = "The heterogeneity, and the prediction for a new trial"
    return Table(caption, ["Quantity", "Median", "2.5%", "97.5%"], rows)


def meta_analysis_view(analysis: MetaAnalysis) -> Parts:
    source, shrunken = source_table(analysis), shrinkage_table(analysis)
    joined = shrunken._replace(
        header=[*source.header, *shrunken.header[1:]],
        rows=[[*data, *own[1:]] for data, own in zip(source.rows, shrunken.rows, strict=True)],
    )
    return [model_text(analysis), joined, summary_table(analysis), prior_text(analysis)]


def _fit_to_draws(fit: PriorFit) -> str:
    count = len(draws := np.sort(np.asarray(fit.draws)))
    gap = np.abs(fit.prior.cdf(draws) - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    return (
        f"It was fitted to {count:,} draws, and its distribution function is at most {gap:.2g} from "
        "theirs. Beyond the draws, its tails are those of the mixture."
    )


def prior_benefit_text(design: Design) -> str:
    """The probabilities that the design's own prior gives to benefit, and to its claim."""
    endpoint, null = design.endpoint, plan_of(design).null
    if (benefit := prior_probability(design, endpoint.no_effect)) is None:
        return "The prior is improper, so the prior probability of benefit is undefined."
    said = f"Before any data, the probability of benefit is {benefit:.3f}"
    if null != endpoint.no_effect and (beyond := prior_probability(design, null)) is not None:
        label = outcome_of(endpoint).contrast.label
        said += f", and that of a {label} {endpoint.better} than {null:g} is {beyond:.3f}"
    return f"{said}."


def effect_prior_text(design: Design, account: dict[str, Any] | None) -> list[str]:
    """A paragraph from a `prior_account`, if there is one."""
    if account is None or (typed := typed_effect(design.prior)) is None:
        return []
    (effect, measure), outcome = typed, outcome_of(design.endpoint)
    (low, high), worth = account["interval"], account["worth"]
    said = [
        f"The prior on the {outcome.effects[measure].label}, {effect}, has a 95% interval of "
        f"{low:z.3g} to {high:z.3g}."
    ]
    if fit := getattr(effect, "fit", None):
        said.append(_fit_to_draws(fit))
    if worth:
        size = "under 0.1" if worth < 0.1 else f"{worth:,.{int(worth < 10)}f}"
        said.append(
            f"By its variance it is worth {size} {outcome.ess_unit}, both arms together, at a "
            f"{control_value(design)} of {account['worth_at_control']:.4g}."
        )
    elif account["worth_at_control"] is not None:
        said.append(f"Its worth in {outcome.ess_unit} is undefined, for want of a finite variance.")
    if fitted := origin_of(design.prior).approximation:
        low, high = fitted.in_use
        said.append(
            "It is not used as typed: each arm was fitted by itself, which gives an interval of "
            f"{low:z.3g} to {high:z.3g}."
        )
        return [" ".join(said)]
    if account["share_outside"] >= 5e-5:
        said.append(
            f"Of the joint prior, {account['share_outside']:.2%} gives an impossible "
            f"{outcome.parameter} and is cut off."
        )
    if account["interval_in_use"]:
        low, high = account["interval_in_use"]
        said.append(f"That leaves an interval of {low:z.3g} to {high:z.3g}.")
    control = stated_priors(design.prior)[0]
    if not (is_proper(control) or outcome.effects[measure].is_ratio) and outcome.range[0] == 0:
        said.append(
            f"Pairs that give a {outcome.parameter} below 0 are cut off, which matters at a low "
            f"{control_value(design)}; with an improper control prior they have no stated share."
        )
    said += fitted_control(design.prior)
    return [" ".join(said)]
