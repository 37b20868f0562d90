"""What the pack says of a study, and its formulas in each kind of document."""

import itertools
import json
from types import SimpleNamespace

import docx
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT
from pypdf import PdfReader

import bgsd
from bgsd._display.verdict_text import verdict_view
from bgsd._pack import documents
from bgsd._pack.manifest import CONTENTS
from bgsd._pack.prose import PARAGRAPHS
from bgsd._pack.prose.results import wider_range
from bgsd._pack.word import write_word
from bgsd.notebook import Pack

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

BINARY = yaml.safe_load("""
endpoint: {type: binary, better: lower}
looks: [100, 200]
efficacy: [{probability: 0.975}]
scenarios: [{name: H0, control: 0.3, effect: 0}, {name: $H_1$, control: 0.3, effect: -0.17}]
""")


def said(keys, name, trials=500):
    parts = PARAGRAPHS[name](Pack(keys, trials=trials).results)
    return " ".join(part if isinstance(part, str) else part[0] for part in parts)


@pytest.mark.parametrize(
    ("better", "margin", "aim", "null"),
    [
        ("lower", 0, "of superiority,", r"\delta \ge 0 "),
        ("lower", 0.1, "non-inferiority", r"\delta \ge 0.1 "),
        ("higher", 0.1, "superiority, with a margin", r"\delta \le 0.1 "),
        ("higher", -0.1, "non-inferiority", r"\delta \le -0.1 "),
    ],
)
def test_the_hypotheses_follow_the_margin_and_the_direction(better, margin, aim, null):
    keys = {"endpoint": {"type": "binary", "better": better}, "data": {"accept": "better"}}
    text = said(BINARY | keys | {"efficacy": {"margin": margin, "probability": 0.9}}, "hypotheses")
    assert aim in text and f"H_0: {null}" in text


def test_a_wider_range_than_the_targets_is_only_a_remark():
    targets = {"alpha": 0.025, "boundary": "constant", "control_range": [0.3, 0.3]}
    found = bgsd.load(BINARY | {"calibrate": targets}).calibrate()
    keys = found.study.to_dict()
    summary = said(keys, "findings")
    assert summary.startswith(" ".join(" ".join(verdict_view(found.verdict)).split()))
    assert "NOT" not in summary
    assert "no part of them, the type I error is at most 2.68" in summary
    story = said(keys, "calibration")
    assert all(
        each in story for each in ("not been edited", "2.5% at a control rate of 0.3", "share one")
    )
    assert "edited after it was calibrated, under looks" in said(
        keys | {"looks": [90, 200]}, "calibration"
    )
    assert "no record" in said(BINARY, "calibration")


@pytest.mark.parametrize(
    ("values", "errors", "is_said"), [(1, 2.4, True), (9, 2.4, False), (9, 3.2, True)]
)
def test_the_largest_of_several_simulated_errors_must_stray_further(values, errors, is_said):
    """At 2.5%, one of them passes 1.96 standard errors, and the largest of nine 2.77."""
    study, trials = bgsd.load(BINARY | {"calibrate": {"alpha": 0.025}}), 10**6
    largest = 0.025 + errors * (0.025 * 0.975 / trials) ** 0.5
    curve = tuple((0.3 + k / 100, largest - k / 1e4) for k in range(values))
    error = bgsd.TypeIError(study.design, None, largest, 0.3, curve, trials)
    results = SimpleNamespace(design=study.design, study=study, type1_error=error)
    results.control_range, results.verdict = (0.2, 0.4), SimpleNamespace(control_range=(0.3, 0.3))
    assert ("That is above alpha" in wider_range(results)[0]) == is_said


def test_dropout_competes_with_the_event():
    keys = yaml.safe_load("""
    endpoint: {type: survival, better: lower}
    looks: {events: [100]}
    efficacy: [{probability: 0.975}]
    scenarios:
      - {name: H0, control_median: 6, effect: 1}
      - {name: ends, control: [0.1, 0], effect: 1, change_times: [5]}
    timeline: {unit: months, recruitment_rate: 20, patients: 300, follow_up: 36, dropout: 0.3}
    """)
    loss = -np.log(0.7) / 36
    early = loss / (loss + 0.1) * -np.expm1(-5 * (loss + 0.1))
    late = np.exp(-5 * (loss + 0.1)) * -np.expm1(-31 * loss)
    assert f"at most 7.8% in 'H0' and {early + late:.1%} in 'ends'" in said(keys, "design")


def test_each_example_trial_is_decided_as_analyse_decides_it():
    rules = {"futility": {"margin": -0.05, "probability": 0.7}, "futility_at_end": True}
    pack, endings = Pack(BINARY | rules), set()
    for example in pack.results.examples:
        for look, step in enumerate(example.steps, 1):
            arms = {"control": step.control, "treatment": step.treatment}
            rows = [
                {"arm": arm, "n": own.size, "events": own.value[0]} for arm, own in arms.items()
            ]
            decision = pack.study.analyse(rows, look).decision
            assert decision.replace("inconclusive", "continue") == step.outcome
            assert (decision == "continue") == (look < len(example.steps))
        endings.add((look, decision))
    assert endings == {*itertools.product((1, 2), ("efficacy", "futility")), (2, "inconclusive")}


@pytest.mark.parametrize(
    "name",
    [
        "borrowing",
        "sceptical",
        "count",
        "normal",
        "normal_unknown_sd",
        "survival",
        "survival_exponential",
        "estimate",
    ],
)
def test_formulas_are_set_as_formulas(name, tmp_path, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", None)  # which a pack with a folder replaces
    pack = Pack(ROOT / f"examples/{name}.yaml", tmp_path, trials=200)
    for paragraph in ("hypotheses", "likelihood", "posterior", "rules"):
        pack.paragraph(paragraph)
    pack.text(mine := r"My $\delta$ <math> #x")
    report = {
        "title": "T",
        "subtitle": "S",
        "header": "H",
        "blocks": json.loads((tmp_path / CONTENTS).read_text()),
    }
    write_word(report, tmp_path, documents.write_pdf(report, tmp_path))
    typeset = " ".join(page.extract_text() for page in PdfReader(tmp_path / "report.pdf").pages)
    assert mine in typeset and not {"$", "\\"} & set(typeset.replace(mine, ""))
    assert "\N{MATHEMATICAL ITALIC SMALL DELTA}" in typeset
    word = docx.Document(tmp_path / "report.docx")
    assert word.paragraphs[-1].text == mine and word.element.xml.count("<m:sSub>") > 5


def test_an_option_that_a_table_lacks_is_named():
    with pytest.raises(bgsd.InputError, match="in_words = True.*not an option of the table rules"):
        Pack(BINARY, trials=500).table("rules", in_words=True)


def small_pack(tmp_path, **changes):
    study = bgsd.load(ROOT / "examples/goldilocks.yaml").to_dict() | changes
    bgsd.load({key: own for key, own in study.items() if own}).save(tmp_path / "study.yaml")
    return Pack(tmp_path / "study.yaml", tmp_path, trials=500)


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@pytest.mark.parametrize("kind", ["binary", "count"])
def test_the_whole_boundary_gives_the_decisions_of_analyse(tmp_path, kind):
    pack = small_pack(
        tmp_path,
        endpoint={"type": kind, "better": "higher"}
        | ({"model": "poisson"} if kind == "count" else {}),
        prior=None,
        calibrate=None,
        looks={"enrolled": [16, 24], "with_outcome": [12, 24]},
        efficacy=[{"probability": [0.995, 0.95]}],
        predictive={"futility_below": 0.1, "stop_enrolment_above": 0.8},
        scenarios=[{"name": "H1", "control": 0.3, "treatment": 0.6}],
    )
    pack.table("whole_boundary")
    table = pd.read_csv(tmp_path / "tables/table_01_whole_boundary.csv")
    assert {"efficacy", "futility", "stop_enrolment", "continue"} <= set(table.decision)
    for row in table.query("control_events <= 6 and treatment_events_from <= 12").itertuples():
        is_final = row.analysis == "after follow-up"
        for events in {row.treatment_events_from, min(row.treatment_events_to, 12)}:
            sizes = [row.control_n, row.treatment_n]
            data = {"arm": ["control", "treatment"], "events": [row.control_events, events]}
            data |= {"n": sizes} | ({"exposure": sizes} if kind == "count" else {})
            found = pack.study.analyse(pd.DataFrame(data), row.look, final=is_final).decision
            assert found == row.decision.replace("no claim", "no_efficacy")


def test_the_first_page_gives_the_prior_probability_of_benefit(tmp_path):
    pack = Pack(ROOT / "examples/meta_analysis.yaml", tmp_path)
    pack.table("summary")
    numbers = pd.read_csv(tmp_path / "tables/table_01_summary.csv").set_index("quantity").value
    prior = pack.study.design.prior.control  # against a uniform treatment rate, 1 - its mean
    a, b = (np.array(prior.parameters[name]) for name in "ab")
    assert numbers["prior probability of benefit"] == pytest.approx(
        1 - prior.weight @ (a / (a + b))
    )
    items = [row[0] for row in pack._blocks[0]["rows"] if row[0]]
    assert items[:9] == [
        *("Endpoint", "Hypotheses", "Size", "Looks", "Rules", "Prior"),
        *("Type I error", "Power", "Expected size"),
    ]
