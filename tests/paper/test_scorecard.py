"""The scorecard is honest: its counts are the README's, and every comparison can fail."""

import copy
import re

import pandas as pd
import pytest
from helpers import ROOT

from bgsd._paper.comparisons import compared
from bgsd._paper.record import SavedResults
from bgsd._paper.scorecard import compare
from bgsd.notebook import scorecard


@pytest.fixture(scope="module")
def card():
    return scorecard(ROOT / "figures")


def test_the_tolerance_is_four_combined_errors_plus_rounding():
    edge = 2.30 + 4 * (2 * 0.015**2) ** 0.5 + 0.005
    assert compare("2.30", edge - 1e-6, 0.015)["verdict"] == "agrees"
    assert compare("2.30", edge - 1e-6, 0.015, is_exact=True)["verdict"] == "disagrees"
    assert compare("2.30", edge + 1e-6, 0.015, explanation="why")["verdict"] == "differs"
    assert compare("2.30", float("nan"), 0.015)["verdict"] == "disagrees"


def test_the_saved_results_give_the_committed_scorecard_and_the_readmes_counts(card):
    saved = pd.read_csv(ROOT / "figures/scorecard.csv", dtype=str, keep_default_na=False)
    columns = ["item", "quantity", "published", "tolerance", "verdict", "source"]
    assert card[columns].values.tolist() == saved[columns].values.tolist()
    counts = re.search(
        r"Of (\d+) numbers.*?(\d+) agree.*?(\d+) differ", (ROOT / "README.md").read_text("utf-8")
    )
    assert list(map(int, counts.groups())) == [len(card), *card.verdict.value_counts()]


def test_no_tolerance_of_a_divergence_a_range_or_a_threshold_hides_a_difference(card):
    rows = card[card.quantity.str.match("divergence|range|final threshold")]
    assert (
        len(rows) == 21
        and (rows.tolerance.astype(float) <= rows.published.astype(float) / 1.9).all()
    )
    differing = card[card.verdict == "differs"].set_index("quantity")
    assert differing.published["divergence, L = 3"] == "4.55e-4"
    assert "2.5098%" in differing.reason["final threshold, K = 2"]
    assert "5 of 12" in differing.reproduced["the type II error falls as looks are added"]


@pytest.mark.parametrize(
    ("notebook", "table", "rows", "column", "value"),
    [
        ("calibration", "frontier", "looks > 0", "final", 0.977),
        ("calibration", "frontier", "looks == 4", "final", 0.978),
        ("prior_fitting", "table", "components == 3", "divergence", 0.01),
        ("diagnostics", "alternative", "design == 0", "efficacy", 0.9115),
        ("grid_sweep", "table", "looks == 10 and futility_threshold == 1", "type2_error", 90),
    ],
)
def test_an_explanation_does_not_cover_a_fault(notebook, table, rows, column, value):
    (record,) = copy.deepcopy(SavedResults.all_in(ROOT / "figures", notebook))
    frame = record.results[table]
    frame.loc[frame.eval(rows), column] = value
    assert "disagrees" in [row["verdict"] for row in compared(record)]
