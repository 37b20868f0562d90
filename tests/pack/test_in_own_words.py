"""The pack and the committee's report as documents: their names, their first page and their Word files."""

import json
import re
import zipfile

import docx
import numpy as np
import pandas as pd
import pypdf
import pytest
import yaml
from helpers import command, keys_of
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import bgsd
from bgsd import plots
from bgsd._pack.prose import PARAGRAPHS
from bgsd.notebook import MonitoringReport, Pack

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

ODD = {"outcome": "cost in $ and <b>$", "control": "{0} 50%_a", "treatment": "=mRNA & #1"}
VALVE = {
    "names": {"outcome": "stroke", "control": "the old valve", "treatment": "the new valve"},
    "endpoint": {"type": "binary", "better": "lower"},
    "prior": {
        "control": {"historical": {"events": 45, "n": 300, "power": 0.5}, "robust": 0.2},
        "treatment": {"family": "beta", "a": 1, "b": 1},
    },
    "looks": [160, 700],
    "efficacy": {"margin": 0.08, "probability": [None, 0.985]},
    "harm": {"probability": 0.995},
    "scenarios": [{"name": "equal", "control": 0.15, "effect": 0}],
    "timeline": {"unit": "months", "recruitment_rate": 22, "follow_up": 12, "dropout": 0.1},
    "calibrate": {"alpha": 0.05, "boundary": "constant", "control_range": [0.12, 0.18]},
}
LUNG = {
    "names": {"outcome": "overall survival", "control": "docetaxel", "treatment": "drug X"},
    "endpoint": {"type": "survival", "better": "lower"},
    "allocation": 2,
    "looks": {"events": [40, 80]},
    "efficacy": {"probability": 0.99},
    "harm": {"probability": 0.99},
    "scenarios": [
        {"name": "none", "control_median": 12, "effect": 1},
        {"name": "hoped", "control_median": 12, "effect": 0.5},
    ],
    "timeline": {"unit": "months", "recruitment_rate": 20, "patients": 120},
}


def written(folder, keys):
    (path := folder / "study.yaml").write_text(yaml.safe_dump(keys), "utf-8")
    return path


def texts(folder):
    blocks = json.loads((folder / ".contents.json").read_text("utf-8"))
    parts = ([own["text"], *own.get("header", ()), *sum(own.get("rows", []), [])] for own in blocks)
    return " ".join(map(" ".join, parts))


def page_one(tmp_path, keys):
    Pack(written(tmp_path, keys), tmp_path, trials=2000).table("summary")
    return texts(tmp_path)


def test_names_change_no_number_and_are_no_edit(tmp_path):
    plain = bgsd.load(keys_of("monitoring")).calibrate().study
    named = bgsd.load(plain.to_dict() | {"names": ODD})
    first, second = (own.evaluate().to_dict() for own in (plain, named))
    assert first["scenarios"] == second["scenarios"] and "edited" not in " ".join(second["notes"])
    named.save(tmp_path / "named.yaml")
    assert bgsd.load(tmp_path / "named.yaml") == named != plain


@pytest.mark.parametrize(
    ("names", "said"),
    [
        ({"control": "A", "treatment": "a"}, "both arms the same"),
        ({"outcome": "x" * 121}, "limit of 120"),
        ({"contorl": "A"}, "did you mean 'control'"),
    ],
)
def test_bad_names_are_refused(names, said):
    with pytest.raises(bgsd.InputError, match=said):
        bgsd.load(VALVE | {"names": names})


def test_an_arm_that_bears_the_others_name_is_refused():
    rows = {"arm": ["The Old Valve", "B"], "n": [80, 80], "events": [12, 14]}
    with pytest.raises(bgsd.InputError, match="names.control"):
        bgsd.load(VALVE).analyse(rows, 1, labels={"control": "B", "treatment": "The Old Valve"})


def test_with_names_no_sentence_or_table_says_control_or_treatment(tmp_path):
    pack = Pack(written(tmp_path, VALVE), tmp_path, trials=500)
    for name in PARAGRAPHS.keys() - {"assurance", "tipping"}:
        pack.paragraph(name)
    for name in ("summary", "protocol_boundaries", "protocol_results", "boundaries", "examples"):
        pack.table(name)
    for name in ("priors", "scenarios", "type1_error", "power", "whole_boundary", "comparison"):
        pack.table(name)
    assert (
        re.findall(r"(?i).{20}\b(?:controls?|treatment|treated|the the)\b", texts(tmp_path)) == []
    )


def test_page_one_has_the_number_to_enrol_and_names_each_claim(tmp_path):
    said = page_one(tmp_path, VALVE)
    assert "778 patients (389 on the old valve, 389 on the new valve)" in said
    assert (
        f"{778 / 22 + 12:.1f} months" in said and "Non-inferiority, with a margin of 0.08" in said
    )
    assert "False harm" in said and "45 events in 300 patients" in said


def test_page_one_of_a_survival_trial_has_its_patients_and_events(tmp_path):
    said = page_one(tmp_path, LUNG)
    assert "120 patients (40 on docetaxel, 80 on drug X)" in said
    assert "80 events" in said and "months after recruitment starts" in said


def test_the_chance_of_equivalence_is_never_called_power(tmp_path):
    keys = VALVE | {"efficacy": None, "equivalence": {"between": [-0.1, 0.1], "probability": 0.95}}
    keys["calibrate"] = VALVE["calibrate"] | {"power": 0.8}
    for said in (page_one(tmp_path, keys), repr(bgsd.load(keys).evaluate().verdict)):
        assert "chance of equivalence" in said
        assert not re.search(r"(?i)\bpower\b", said.replace("by a power of", ""))


def test_a_simulated_quantity_has_one_value(tmp_path):
    hazard = float(np.log(2) / 12)
    keys = LUNG | {"calibrate": {"alpha": 0.025, "control_range": [hazard, hazard]}}
    pack = Pack(written(tmp_path, keys), tmp_path, trials=41_000)
    pack.table("power", at=[0.5, 1])
    pack.table("wrong_model")
    power, shapes = (pd.read_csv(own) for own in sorted(tmp_path.glob("tables/*.csv")))
    none, hoped = pack.results.evaluation
    assert power.efficacy.tolist() == pytest.approx([hoped.efficacy, none.efficacy], abs=1e-11)
    assert shapes.type1_error[1] == pytest.approx(none.efficacy_nonbinding, abs=1e-11)
    assert pack.results.verdict.errors[0].maximum == none.efficacy_nonbinding


@pytest.fixture(scope="module")
def patients():
    random = np.random.default_rng(3)
    is_treated = np.arange(120) % 3 > 0
    times, ends = random.exponential(np.where(is_treated, 5, 20)), random.uniform(0, 7, 120)
    arm = np.where(is_treated, "treatment", "control")
    seen = np.minimum(times, ends).round(1) + 0.1
    return pd.DataFrame({"arm": arm, "time": seen, "event": (times < ends).astype(int)})


def test_the_curves_and_numbers_at_risk_are_statsmodels(patients):
    top, below = plots.outcomes(bgsd.load(LUNG).analyse(patients, 1)).axes
    curves = [line for line in top.lines if not line.get_label().startswith("_")]
    assert [line.get_label() for line in curves] == ["Docetaxel", "Drug X"]
    for row, (line, (_, own)) in enumerate(zip(curves, patients.groupby("arm"), strict=True)):
        peer, drawn = SurvfuncRight(own.time, own.event), dict(line.get_xydata().tolist())
        assert [drawn[time] for time in peer.surv_times] == pytest.approx(100 * peer.surv_prob)
        counts = [text for text in below.texts if text.get_position()[1] == row]
        expected = [sum(own.time >= text.get_position()[0]) for text in counts]
        assert [int(text.get_text()) for text in counts] == expected and expected[0] == len(own)


@pytest.mark.parametrize(
    ("name", "rows", "ends"),
    [
        ("binary", {"n": 40, "events": 9}, 100 * np.array(stats.binomtest(9, 40).proportion_ci())),
        ("normal", {"n": 9, "mean": -15, "sd": 12}, stats.t.interval(0.95, 8, -15, 4)),
        (
            "count",
            {"n": 50, "events": 20, "exposure": 100, "dispersion": 0},
            stats.chi2.ppf([0.025, 0.975], [40, 42]) / 200,
        ),
    ],
)
def test_the_table_by_arm_has_the_usual_intervals(tmp_path, name, rows, ends):
    keys = keys_of(name, scenarios=None, calibrate=None, looks=[2 * rows["n"], 400], futility=None)
    keys |= {"efficacy": {"probability": 0.99}, "timeline": None, "design_prior": None}
    keys["endpoint"] |= {"exposure": 2} if name == "count" else {}
    data = [{"arm": arm} | rows for arm in ("control", "treatment")]
    MonitoringReport(keys, [data], tmp_path).section("arms")
    found = re.search(r"\((-?[\d.]+)%? to (-?[\d.]+)%?\)", texts(tmp_path))
    assert list(map(float, found.groups())) == pytest.approx(list(ends), rel=5e-3)


@pytest.fixture(scope="module")
def committee(tmp_path_factory, patients):
    folder = tmp_path_factory.mktemp("committee")
    patients.to_csv(folder / "march_cut.csv", index=False)
    study = written(folder, LUNG | {"names": ODD})
    done = command("monitor", study, "march_cut.csv", "--out", "report", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "report"


def test_the_committee_reads_the_decision_first_and_files_last(committee):
    said = " ".join(own.text for own in docx.Document(committee / "report.docx").paragraphs)
    body, _, appendix = said.partition("Appendix")
    assert "{treatment} is worse than {control} for {outcome}".format_map(ODD) in body[:500]
    assert "calls for the trial to stop now, for harm" in body[:600] and "may go on" not in said
    assert "march_cut" not in body and "march_cut.csv" in appendix
    order = [body.index(own) for own in ("by arm", "Kaplan-Meier", "The prior is", "The path")]
    assert order == sorted(order)


def test_names_stay_text_in_every_format(committee):
    pdf = "".join(page.extract_text() for page in pypdf.PdfReader(committee / "report.pdf").pages)
    assert all(name.replace(" ", "") in "".join(pdf.split()) for name in ODD.values())
    assert "<b>$" not in (committee / "monitoring.html").read_text("utf-8")
    (table,) = committee.glob("tables/*arms.csv")
    assert "'=mRNA" in table.read_text("utf-8")
    assert r"\{0\} 50\%\_a" in table.with_suffix(".tex").read_text("utf-8")


def test_the_word_file_has_a_header_and_fields(tmp_path):
    keys = {key: VALVE[key] for key in ("endpoint", "looks", "efficacy", "scenarios")}
    study = written(tmp_path, keys | {"title": "Valves", "names": ODD, "looks": [20, 40]})
    assert command("report", study, "--out", tmp_path / "pack", "--trials", 500).returncode == 0
    document = docx.Document(path := tmp_path / "pack/report.docx")
    assert document.sections[0].header.paragraphs[0].text == "Valves"
    assert "PAGE" in document.sections[0].footer._element.xml
    body = zipfile.ZipFile(path).read("word/document.xml").decode()
    captions = [own for own in document.paragraphs if own.style.name == "Caption"]
    assert len(captions) == len(re.findall(r"SEQ (Table|Figure)", body)) > 10
    assert re.findall(r"PAGEREF (\w+)", body) == re.findall(
        r'bookmarkStart [^>]*name="(\w+)"', body
    )
    pages = [own.extract_text() for own in pypdf.PdfReader(path.with_suffix(".pdf")).pages]
    entries = [own.text.split("\t") for own in document.paragraphs if own.style.name == "toc 1"]
    assert entries and all(f"{k} {text}\n" in pages[int(page) - 1] for k, text, page in entries)
    assert "on {control} and on {treatment}".format_map(ODD) in " ".join(
        own.text for own in document.paragraphs
    )


def test_an_analysis_that_bgsd_does_not_fit_is_never_passed_off_as_its_own():
    keys = {"endpoint": {"type": "binary", "better": "lower"}, "looks": [100, 200]}
    keys |= {"efficacy": {"probability": 0.99}, "names": {"analysis": "a logistic model"}}
    study, rows = (
        bgsd.load(keys),
        {"arm": ["control", "treatment"], "n": [50, 50], "events": [9, 7]},
    )
    assert "adjust for no covariate" in " ".join(str(study).split())
    assert any("adjusted for no covariate" in note for note in study.analyse(rows, 1).notes)


def test_a_greek_symbol_keeps_its_case():
    from bgsd._design.names import capital

    assert list(map(capital, ["β-blocker", "θεραπεία", "placebo"])) == [
        "β-blocker",
        "Θεραπεία",
        "Placebo",
    ]
