"""A meta-analysis in words and tables."""

from typing import Any

from bgsd._base.checks import InputError
from bgsd._display.tables import Parts, Table
from bgsd._evidence.meta_analysis import LEVELS, MetaAnalysis, interval, meta_analyses
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import DEFAULT_VAGUE, Mixture

_HEADINGS = {"name": "Trial", "n": "Patients", "sd": "SD", "se": "SE"}


def whose(arm: str) -> str:
    return "both arms" if arm == "both" else f"the {arm} arm"


def provenance(priors: ArmPriors) -> str:
    """Sentences to follow a design's prior, each with a space before it."""
    said = []
    for arm, analysis in meta_analyses(priors).items():
        said += [f"For {whose(arm)} the prior rests on {analysis.predictive}.", *analysis.notes]
    for prior, added in zip(priors._stated, priors._origin.borrowing, strict=True):
        if DEFAULT_VAGUE in added and isinstance(prior, Mixture):
            remark = prior._conjugate.vague_remark
            said += [f"The vague component {remark}."] * bool(remark)
    return "".join(f" {sentence}" for sentence in dict.fromkeys(said))


def model_text(analysis: MetaAnalysis) -> str:
    outcome, priors = analysis.endpoint._outcome, analysis._priors
    scale = f" on the {outcome.family.scale} scale" * (outcome.family.scale != outcome.parameter)
    said = (
        f"In {analysis.predictive}, the true {outcome.parameter}s are taken as normal{scale}. Their "
        f"mean has the prior {priors['mean']}, and their SD, the heterogeneity, "
        f"{priors['heterogeneity']}. Each trial's exact likelihood is integrated by quadrature."
    )
    if any("mean" in trial for trial in analysis.trials):
        said += " A trial's own SD or SE is taken as known; one with neither has the study's SD."
    return said


def _worth(analysis: MetaAnalysis) -> str:
    unit = analysis.endpoint._outcome.ess_unit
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


def _numbers(values: dict[Any, Any], *keys: str) -> list[str]:
    return [
        f"{values[key]:z#.3g}" if abs(values[key]) < 100 else f"{values[key]:,.1f}" for key in keys
    ]


def shrinkage_table(analysis: MetaAnalysis) -> Table:
    rows = [
        [row["name"], *_numbers(row, "observed", *LEVELS)]
        for row in analysis.to_frame().to_dict("records")
    ]
    caption = (
        f"Each trial's {analysis.endpoint._outcome.parameter}, as observed and as shrunken "
        "towards the others: the posterior median and 95% interval"
    )
    return Table(caption, ["Trial", "Observed", "Shrunken", "2.5%", "97.5%"], rows)


def summary_rows(analysis: MetaAnalysis) -> list[dict[str, Any]]:
    outcome = analysis.endpoint._outcome
    laws = {
        f"SD between trials, {outcome.family.scale} scale": analysis.heterogeneity,
        f"{outcome.parameter.capitalize()} in a new trial": analysis.predictive,
    }
    return [{"quantity": name, **interval(law)} for name, law in laws.items()]


def summary_table(analysis: MetaAnalysis) -> Table:
    rows = [[row["quantity"], *_numbers(row, *LEVELS)] for row in summary_rows(analysis)]
    caption = "The heterogeneity, and the prediction for a new trial"
    return Table(caption, ["Quantity", "Median", "2.5%", "97.5%"], rows)


def meta_analysis_view(analysis: MetaAnalysis) -> Parts:
    source, shrunken = source_table(analysis), shrinkage_table(analysis)
    joined = shrunken._replace(
        header=[*source.header, *shrunken.header[1:]],
        rows=[[*data, *own[1:]] for data, own in zip(source.rows, shrunken.rows, strict=True)],
    )
    return [model_text(analysis), joined, summary_table(analysis), prior_text(analysis)]
