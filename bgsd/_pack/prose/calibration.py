"""Where the thresholds came from."""

from bgsd._base.checks import in_words
from bgsd._design.design import Design
from bgsd._design.targets import Spending, Targets
from bgsd._display.verdict_text import percent
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results
from bgsd._study.record import Record, edits_since

_SHAPES = {
    "free": "Each look's threshold was free.",
    "constant": "All looks share one threshold.",
    "haybittle_peto": "The interim looks share one threshold, and the last has its own.",
}
_SPENDING = {
    "obrien_fleming": "the O'Brien-Fleming type",
    "pocock": "the Pocock type",
    "hwang_shih_decani": "Hwang, Shih and DeCani's family",
    "kim_demets": "Kim and DeMets's power family",
}
_OBJECTIVES = {
    "power": "the greatest power",
    "expected_n": "the fewest expected patients",
    "expected_duration": "the shortest expected duration",
    "max_n": "the smallest maximum size",
}


def _spending(own: Spending) -> str:
    parameter = "" if own.parameter is None else f", with parameter {own.parameter:g}"
    return f"a spending function (Lan and DeMets, 1983) of {_SPENDING[own.name]}{parameter}"


def _aims(design: Design, targets: Targets) -> str:
    low, high = targets.control_range or (0, 0)
    value = f"control {design.endpoint._outcome.parameter}"
    where = f"{value}s from {low:g} to {high:g}" if low < high else f"a {value} of {low:.4g}"
    said = f"The one-sided type I error had to be at most {percent(targets.alpha)}"
    said += f" at {where}" * (design.endpoint.goal is None)
    if targets.hold_in:
        said += f", and in {in_words([f'scenario {name!r}' for name in targets.hold_in])}"
    if targets.power:
        said += (
            f". Power had to be at least {percent(targets.power)} in scenario '{targets.scenario}'"
        )
    if targets.objective is None:
        return f"{said}."
    said += f". Within those limits the search sought {_OBJECTIVES[targets.objective]}"
    if targets.weights:
        shares = [f"{weight:g} on '{name}'" for name, weight in targets.weights.items()]
        return f"{said}, averaged over scenarios with weights of {in_words(shares)}."
    return said + ("." if targets.objective == "max_n" else f" in scenario '{targets.scenario}'.")


def _freedom(design: Design, record: Record) -> str:
    targets = record.targets
    said = ["The search set the thresholds of the first efficacy criterion."]
    *interim, _ = design.thresholds()
    if any(threshold is not None for threshold in interim):
        own = targets.boundary
        said.append(
            _SHAPES[own] if isinstance(own, str) else f"They were to follow {_spending(own)}."
        )
    elif interim:
        said.append("Only the last look has one.")
    if isinstance(targets.futility, Spending):
        spent = f"to spend the type II error by {_spending(targets.futility)}"
        said.append(f"It set those of the first futility criterion {spent}.")
    elif targets.futility == "free":
        said.append("It also chose those of the first futility criterion.")
    if targets.digits:
        said.append(f"Each threshold could have at most {targets.digits} decimals.")
    looks = in_words([f"{at:,.12g}" for at in record.first_looks])
    if targets.timing == "free":
        said.append(f"It could move the interim looks, starting from looks at {looks}.")
    if targets.objective == "max_n":
        said.append(f"It scaled the looks, starting from {looks}.")
    return " ".join([*said, "All else was fixed beforehand."])


def _check(record: Record) -> str:
    if record.method == "exact":
        said = "Candidates were evaluated without simulation, with their thresholds rounded first."
    else:
        said = (
            f"Candidates were evaluated by simulation, with seed {record.seed}. The design was accepted "
            "on fresh trials, which had no part in the search."
        )
    if record.targets.objective:
        said += " The search finds a local optimum, so a better design may exist."
    return " ".join([said, *record.notes])


def calibration(results: Results) -> Passage:
    design, record = results.design, results.study.calibrated
    if record is None:
        return [
            "The study holds no record of a calibration by bgsd. The thresholds are those that it "
            "states, and this report evaluates them without knowing how they were chosen."
        ]
    edits = edits_since(record, design, results.study.scenarios)
    start = f"The design was calibrated with bgsd {record.version}."
    start += " It has not been edited since." * (not edits)
    return [
        *edits,
        f"{start} {_aims(design, record.targets)}",
        f"{_freedom(design, record)} {_check(record)}",
    ]
