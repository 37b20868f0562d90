"""The pack's account of the scenarios' own simulated trials."""

import pandas as pd

from bgsd._base.checks import InputError
from bgsd._design.scenario import with_own_trials
from bgsd._display import own_trials_text
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results
from bgsd._pack.sheets import PackTable


def paragraph(results: Results) -> Passage:
    if not results.has_own_trials:
        return []
    said = (
        "Some scenarios have trials that were simulated and analysed outside bgsd. Every one was carried to "
        "the last look, and bgsd applies the design's rules to its estimates and standard errors. A look "
        "whose fit failed decides nothing. Results for any other effect, such as the power curve, assume "
        "normal theory."
    )
    files = [
        f"Scenario '{own.name}' has {own.simulated.count:,} trials"
        + (
            f", in {own.simulated.name}, whose SHA-256 is {own.simulated.sha256}."
            if own.simulated.path
            else "."
        )
        for own in with_own_trials(results.study.scenarios)
    ]
    return [f"{said} {own_trials_text.implied_sd(results.evaluation)}".strip(), *files]


def _require(results: Results) -> None:
    if not results.has_own_trials:
        raise InputError("simulated", None, "is needed in some scenario, for this table")


def _against_theory(results: Results) -> PackTable:
    _require(results)
    rows = [row[:4] for row in own_trials_text.against_theory(results.evaluation)]
    frame = pd.DataFrame(rows, columns=["scenario", "quantity", "own_trials", "normal_theory"])
    return PackTable(frame, own_trials_text.theory_table(results.evaluation))


def _diagnosis(results: Results) -> PackTable:
    _require(results)
    return PackTable(
        results.evaluation.diagnosis(), own_trials_text.diagnosis_table(results.evaluation)
    )


TABLES = {"normal_theory": _against_theory, "diagnosis": _diagnosis}
