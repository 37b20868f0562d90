"""Tipping points in words and tables."""

import itertools
from typing import Any

import numpy as np

from bgsd._base.checks import in_words
from bgsd._calibration.verdict import is_within
from bgsd._design.design import Design, control_value
from bgsd._design.endpoint import outcome_of
from bgsd._display.prior_text import whose
from bgsd._display.tables import Parts, Table
from bgsd._display.verdict_text import percent
from bgsd._evidence.decision import Analysis
from bgsd._evidence.tipping import first_criterion
from bgsd._study.tipping import Tipping

_MOST_ROWS = 15
_Part = dict[str, Any]


def _decision(name: str) -> str:
    return name.replace("_", " ")


def _weight_of(design: Design, part: _Part) -> str:
    own = "" if part["weight"] is None else f" The study's own is {part['weight']:g}."
    arms = in_words([whose(design, name) for name in part["priors"]])
    said = (
        f"The weight is that of the vague part of the prior for {arms}: "
        f"0 leaves only the informative part, and 1 only the vague one.{own}"
    )
    for name in part["left_alone"]:
        said += (
            f" The prior for {whose(design, name)} is informative too, but has no vague part and is "
            "not varied."
        )
    return said


def _table(caption: str, columns: dict[str, tuple[list[Any], str]]) -> Table:
    cells = [["" if v is None else format(v, form) for v in own] for own, form in columns.values()]
    return Table(caption, list(columns), list(map(list, zip(*cells, strict=True))))


def design_findings(result: Tipping) -> str:
    part = result.borrowing or {}
    errors, powers, alpha = part["type1_error"], part["power"], part["alpha"]
    said = (
        f"From a weight of 0 to one of 1, at the study's thresholds, the largest type I error "
        f"goes from {errors[0]:.2%} to {errors[-1]:.2%}, and power from {powers[0]:.1%} to {powers[-1]:.1%}."
    )
    if alpha is None:
        return f"{said} The study has no targets, so nothing is recalibrated."
    pairs = zip(part["weights"], errors, strict=True)
    held = [f"{weight:g}" for weight, error in pairs if is_within(error, part["trials"], alpha)]
    where = "at every weight" if len(held) == len(errors) else "at no weight"
    if 0 < len(held) < len(errors):
        where = f"at a weight of {in_words(held)}"
    said += f" They hold an alpha of {percent(alpha)} {where}."
    first, *_, last = part["recalibrated_power"]
    if None not in (first, last):
        said += f" Recalibrated to that alpha, power goes from {first:.1%} to {last:.1%}."
    return said


def design_table(result: Tipping) -> Table:
    part, outcome = result.borrowing or {}, outcome_of(result.design.endpoint)
    (low, high), value = part["control_range"], control_value(result.design, 2)
    columns = {"Weight": (part["weights"], ".3g")}
    columns[f"ESS ({outcome.ess_unit})"] = part["effective_sample_size"], ",.1f"
    columns["Largest type I error"] = part["type1_error"], ".3%"
    caption = "Results by the weight of the prior's vague part"
    if trials := part["trials"]:
        caption += (
            f" ({trials:,} simulated trials each; a power has a Monte Carlo standard error of at most "
            f"{50 / trials**0.5:.2f} points)."
        )
    else:
        caption += " (exact)."
    if low < high:
        name = "False efficacy" if result.design.harm.groups else "Error"
        columns[f"{name} at {part['control']:.4g}"] = part["type1_error_at_control"], ".3%"
        caption += (
            f" The largest error is over {value} from {low:g} to {high:g}, and the null scenarios."
        )
    if result.design.harm.groups:
        caption += " It is that of whichever claim errs more, among those that alpha must cover."
    columns["Power"] = part["power"], ".2%"
    if part["alpha"]:
        columns["Recalibrated: power"] = part["recalibrated_power"], ".2%"
        columns["and expected size"] = part["recalibrated_expected_n"], ",.1f"
    method = "its mean and variance" if part["ess_method"] == "moment" else "its information (ELIR)"
    caption += (
        f" Power is in '{part['scenario']}'. ESS is the prior's effective sample size, by {method}"
    )
    return _table(caption, columns)


def _borrowing(look: Analysis, part: _Part) -> Parts:
    first = f"The decision at look {look.look}, {_decision(look.decision)},"
    said = f"{first} stands at every weight."
    if (weight := part["tipping_weight"]) is not None:
        said = f"{first} would be {_decision(part['decision_beyond'])} at a weight of {weight:.3f}."
    columns = {"Weight": (part["weights"], ".3g")}
    rules = [own["rule"] for own in part["criteria"]]
    for place, own in enumerate(part["criteria"]):
        number = f" {rules[: place + 1].count(own['rule'])}" * (rules.count(own["rule"]) > 1)
        heading = f"{own['rule'].capitalize()}{number}, above {own['threshold']:.12g}"
        columns[heading] = own["posterior_probability"], ".6f"
    columns["Decision"] = list(map(_decision, part["decision"])), ""
    caption = "The posterior probability of each criterion, by weight"
    return [f"{said} {_weight_of(look.design, part)}", _table(caption, columns)]


def missing_in(design: Design, arm: str) -> str:
    """Such as "the missing controls", or "those missing on placebo"."""
    if name := getattr(design.names, arm):
        return f"those missing on {name}"
    return "the missing controls" if arm == "control" else "the missing treated"


def efficacy_region(look: Analysis, part: _Part) -> Any:
    """Whether efficacy stands, by events among the missing controls and then among the missing treated."""
    treated = np.arange(part["counts"]["treatment"] + 1)
    is_better = np.less if look.design.endpoint.better == "lower" else np.greater
    region = np.ones((len(part["tipping"]), len(treated)), dtype=bool)
    for place, row in enumerate(part["tipping"]):
        if row["treatment"] is not None:
            region[place] = is_better(treated, row["treatment"])
    return region


def _map(look: Analysis, part: _Part) -> Parts:
    region = efficacy_region(look, part)
    if region.all() or not region.any():
        return [
            f"Whatever they are, this look {'gives' if region.all() else 'does not give'} efficacy."
        ]
    more, worst = (
        ("more", region.shape[1] - 1) if look.design.endpoint.better == "lower" else ("fewer", 0)
    )

    def losing(count: int | None) -> str:
        return "never" if count is None else f"{count:,}" + f" or {more}" * (count != worst)

    said = f"Efficacy stands in {region.sum():,} of the {region.size:,} ways that their events could fall."
    if "control" not in part["counts"]:
        return [
            f"{said} It is lost with {losing(part['tipping'][0]['treatment'])} events among them."
        ]
    if not part["counts"]["treatment"]:
        kept = np.flatnonzero(region)
        whom = missing_in(look.design, "control")
        return [f"{said} It needs from {kept[0]:,} to {kept[-1]:,} events among {whom}."]
    rows = []
    for lost, run in itertools.groupby(part["tipping"], lambda row: row["treatment"]):
        first, *others = (row["control"] for row in run)
        controls = f"{first:,} to {others[-1]:,}" if others else f"{first:,}"
        rows.append([controls, losing(lost)])
    some = np.unique(np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int))
    caption = "Where efficacy is lost" + (
        f" ({len(some)} of {len(rows)} rows)" * (len(some) < len(rows))
    )
    header = [f"Events among {missing_in(look.design, arm)}" for arm in ("control", "treatment")]
    return [said, Table(caption, header, [rows[place] for place in some])]


def _shift(look: Analysis, part: _Part) -> Parts:
    parameter, shift = outcome_of(look.design.endpoint).parameter, part["tipping"]
    unit = " for each unit of exposure" * ("exposure" in look.arms["treatment"])
    gives = "gives" if part["stands_without_shift"] else "does not give"
    said = f"If they fared as the rest of their own arm did, this look {gives} efficacy."
    whom = missing_in(look.design, "treatment")
    if shift is None:
        return [f"{said} No shift in the {parameter} of {whom} changes that."]
    return [
        f"{said} The edge of efficacy is where the {parameter} of {whom} is {abs(shift):.4g}"
        f"{' events' * bool(unit)}{unit} "
        f"{'higher' if shift > 0 else 'lower'} than that of the rest of their arm. That takes the completed "
        "data as seen, with the look's own SD or dispersion."
    ]


def _missing(look: Analysis, part: _Part) -> Parts:
    counts = in_words(
        [f"{count:,} on {look.design.names.arm(arm)}" for arm, count in part["counts"].items()]
    )
    first, *rest = (_map if isinstance(part["tipping"], list) else _shift)(look, part)
    return [f"Outcomes are missing for {counts}. {first}", *rest]


def at_the_look(result: Tipping) -> Parts:
    assert result.analysis is not None
    look = result.analysis
    parts = _borrowing(look, result.borrowing) if result.borrowing else []
    parts += _missing(look, result.missing) if result.missing else []
    if result.missing and look.decision == "equivalence":
        parts.append(
            "Whether missing outcomes could undo the claim of equivalence is not examined."
        )
    threshold = first_criterion(look).get("threshold")
    if (
        threshold
        and (threshold,) != look.design.thresholds()[look.look - 1 : look.look]
        and look.design.efficacy.groups
    ):
        moved = f"The efficacy threshold is the {threshold:.12g} that this look got for its size."
        other = " It was set under the study's own prior, and a trial with another would have had its own."
        parts.append(moved + other * bool(result.borrowing))
    return parts


def tipping_view(result: Tipping) -> Parts:
    if result.analysis:
        return [*at_the_look(result), *result.notes]
    said = f"{design_findings(result)} {_weight_of(result.design, result.borrowing or {})}"
    return [said, design_table(result), *result.notes]
