"""Study and data files as people save them, and the commands that read them."""

import json
import signal
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import DATA, ROOT, command

import bgsd
from bgsd import BetaPrior, InputError, plots

pytestmark = pytest.mark.filterwarnings("ignore:.*So far from the plan")  # the data are tiny

STUDY = """\
title: Étude <b>1</b> at $5
endpoint: {type: binary, better: lower}
looks: [114, 1000]
allocation: 2
efficacy:
  - {margin: 0, probability: 0.975}
futility:
  - {probability: 0.9}
scenarios:
  - {name: 'null', control: 0.3, effect: 0}
  - {name: H1, control: 0.3, effect: -0.1}
"""
COUNTS = "arm,n,events\ncontrol,4,3\ntreatment,3,1\n"
PATIENTS = [("control", 1)] * 3 + [("control", 0), ("treatment", 1)] + [("treatment", 0)] * 2


@pytest.fixture
def write(tmp_path):
    def write(text, name="study.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_as_people_type_it_is_the_clean_study(write, encoding):
    typed = STUDY.replace("\n", "\r\n")
    for clean, other in [
        ("0.975", "97.5%"),
        ("1000", "1e3"),
        ("allocation: 2", "Allocation: 2:1"),
        ("'null'", "null"),
        ("binary, better: lower", "Binary, BETTER: Lower"),
    ]:
        typed = typed.replace(clean, other)
    assert bgsd.load(write(typed, "typed.yaml", encoding)) == bgsd.load(write(STUDY))


@pytest.mark.parametrize(
    ("clean", "slip", "message"),
    [
        ("futility:", "futilty:", "line 7: futilty.*did you mean 'futility'"),
        ("allocation: 2", "looks: [5]", "line 4: looks.*twice"),
        ("0.975", "97.5", "line 6: efficacy.1.probability = 97.5.*write 0.975"),
        ("114, 1000", "1000, 114", "line 3: looks.*must increase"),
        ("114, 1000", "114, 1,000", "looks"),
        ("-0.1", "-0.4", r"line 11: scenarios.2.effect = -0.4.*outside \[0, 1\]"),
        (", better: lower", "", "endpoint.better: is missing"),
        ("1000", "1e9", "past the limit"),
        (
            "allocation: 2",
            "prior: {family: beta, a: [1, 2], b: 1, weight: [0.5, 0.4]}",
            "prior.weight.*0.9",
        ),
        ("allocation: 2", "prior: {family: beta, a: 1, b: 1, sd: 2}", "prior.sd.*does not belong"),
        ("allocation: 2", "prior: " + "[" * 500 + "]" * 500, "nested past the limit"),
        ("allocation: 2", "prior: &loop [*loop, *loop]", "expands past the limit"),
        ("allocation: 2", "version: 2", "upgrade"),
    ],
)
def test_a_slip_in_a_study_is_named(write, clean, slip, message):
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        bgsd.load(write(STUDY.replace(clean, slip)))


@pytest.mark.parametrize("name", ["saved.yaml", "saved.json"])
def test_every_key_survives_saving(write, tmp_path, name):
    study = bgsd.load(
        {
            "title": "null",
            "endpoint": {"type": "binary", "effect": "risk_ratio", "better": "higher"},
            "looks": {"control": [5, 20], "treatment": [9, 30]},
            "efficacy": {
                "any": [[{"probability": [None, 0.9]}], [{"margin": [2, 1.5], "probability": 0.5}]]
            },
            "equivalence": {"between": [0.8, 1.25], "probability": 0.8},
            "timeline": {
                "recruitment_rate": [{"from": 0, "rate": 1}, {"from": 4, "rate": 3}],
                "dropout": "5%",
            },
            "calibrate": {"alpha": 0.05, "boundary": {"spending": "kim_demets", "parameter": 2}},
        }
    )
    study.save(tmp_path / name)
    reopened = bgsd.load(tmp_path / name)
    assert reopened.to_dict() == study.to_dict()
    assert reopened.design._stages == study.design._stages


def test_each_way_of_borrowing(write):
    def prior(text):
        return bgsd.load(write(f"{STUDY}prior: {text}")).design.prior.control

    rbest = BetaPrior([12.5, 3.2, 1], [37.25, 8.4, 1], weight=[0.55, 0.25, 0.2])
    assert prior(f"{{file: {DATA / 'rbest_beta.json'}}}") == rbest
    with pytest.raises(InputError, match="gammaMix"):
        prior(f"{{file: {DATA / 'rbest_gamma.json'}}}")
    robust = BetaPrior([11, 1], [41, 1], weight=[0.8, 0.2])
    assert prior("{historical: {events: 20, n: 100, power: 0.5}, robust: 20%}") == robust
    assert (
        len(prior("{family: logit_normal, mean: -0.708, sd: 0.5, fit: {max_components: 3}}").weight)
        == 2
    )
    draws = np.random.default_rng(1).beta(8, 20, 300).round(6)
    fitted = bgsd.fit_prior(draws, max_components=1).prior
    for text in (
        "".join(f"{d}\n" for d in draws),
        "Draws from JAGS\n\ntheta\n" + "".join(f"{d}\n".replace(".", ",") for d in draws),
        '"","x"\n' + "".join(f'"{k}",{d}\n' for k, d in enumerate(draws, 1)),
    ):
        write(text, "draws.csv")
        assert prior("{samples: draws.csv, fit: {max_components: 1}}") == fitted
    write("theta,chain\n" + "".join(f"{d},first\n" for d in draws), "draws.csv")
    assert prior("{samples: draws.csv, column: theta, fit: {max_components: 1}}") == fitted
    write("theta\nNA\n" + "".join(f"{d}\n" for d in draws), "draws.csv")
    with pytest.raises(InputError, match="draws.csv.*line 2 = 'NA'"):
        prior("{samples: draws.csv}")


def test_text_in_another_code_page_is_flagged(write):
    with pytest.warns(bgsd.DesignWarning, match="not UTF-8"):
        bgsd.load(write(STUDY.replace("Étude", "Исследование"), encoding="cp1251"))


def test_data_as_people_save_it_gives_the_clean_answer(write, tmp_path):
    study = bgsd.load(write(STUDY))
    clean = study.analyse(write(COUNTS, "clean.csv"), 1).to_dict()
    assert "7 (4 control, 3 treatment), where the plan had 114" in clean["notes"][0]
    book = openpyxl.Workbook()
    for row in [
        ["Interim data"],
        [],
        ["Arm", "Outcome"],
        *((a.title(), bool(y)) for a, y in PATIENTS),
    ]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    words = "".join(f"{k}\t{a.upper()}\t{['No', 'yes'][y]}\n" for k, (a, y) in enumerate(PATIENTS))
    for data in (
        write(
            "Données, 2026\r\n\r\nARM;Age;N;Events\r\nControl;61,5;4,0;3\r\n;;;\r\nTreatment;60,1;3;1\r\n",
            "a.csv",
            "cp1252",
        ),
        write("id\tarm\toutcome\n" + words, "b.txt", "utf-16"),
        tmp_path / "data.xlsx",
        pd.DataFrame(PATIENTS, columns=["arm", "outcome"]),
    ):
        assert study.analyse(data, 1).to_dict() == clean
    renamed = write(COUNTS.replace("arm", "Group").replace("control", "Placebo"), "c.csv")
    assert (
        study.analyse(renamed, 1, columns={"arm": "group"}, labels={"control": "placebo"}).to_dict()
        == clean
    )


def test_missing_outcomes_are_counted_and_never_zero(write):
    study = bgsd.load(write(STUDY))
    rows = "arm,outcome\ncontrol,\ncontrol,NA\n" + "".join(f"{a},{y}\n" for a, y in PATIENTS)
    found = study.analyse(write(rows, "data.csv"), 1)
    assert found.arms["control"] == {"n": 4, "events": 3, "missing": 2}
    assert "missing for 2 in the control arm" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUNTS + "low dose,5,1\n", "line 4: arm = 'low dose'.*two arms"),
        (COUNTS.replace("4,3", "4,5"), "line 2: events = 5.*more than the 4"),
        (COUNTS + "control,9,4\n", "second row"),
        (COUNTS.replace("4,3", "1,200,3"), "more cells"),
        (COUNTS.replace("4,3", "1.200,3"), "ambiguous"),
        ("arm,outcome\ncontrol,2\n", "outcome = '2'"),
        ("group,outcome\ncontrol,1\n", "needs the columns"),
    ],
)
def test_a_slip_in_data_is_named(write, text, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        bgsd.load(write(STUDY)).analyse(write(text, "data.csv"), 1)


@pytest.mark.parametrize("size", [120, 30_000])
def test_boundaries_are_where_analyse_changes_its_decision(write, size):
    study = bgsd.load(write(STUDY.replace("114, 1000", f"{size}, 40000")))
    for row in bgsd.boundaries(study.design, 0.3).to_frame().query("look == 1").itertuples():
        edge, step = (
            (row.treatment_events_to, 1)
            if row.decision == "efficacy"
            else (row.treatment_events_from, -1)
        )
        for events, decision in ((edge, row.decision), (edge + step, "continue")):
            data = {"arm": ["control", "treatment"], "n": [row.control_n, row.treatment_n]}
            assert (
                study.analyse(data | {"events": [row.control_events, events]}, 1).decision
                == decision
            )


def test_results_show_themselves_and_users_text_stays_text(write, tmp_path):
    study = bgsd.load(write(STUDY.replace("name: H1", r"name: $\frac <i>")))
    result = study.evaluate()
    assert "P(effect < 0) > 0.975" in str(result) and "Treatment events" in str(result)
    assert "<b>1" not in study._repr_html_() and "<i>" not in result._repr_html_()
    for figure in (
        plots.stopping(result),
        plots.power_curve(bgsd.power_curve(study.design, 0.3)),
        plots.posterior(study.analyse(write(COUNTS, "data.csv"), 1)),
    ):
        plots.save(figure, tmp_path / "figure")
        assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_commands_print_json_alone_and_exit_as_documented(write, tmp_path):
    done = command("evaluate", write(STUDY), "--json", "--method", "simulation", "--trials", "1e4")
    assert (
        json.loads(done.stdout) == bgsd.load(write(STUDY)).evaluate("simulation", 10_000).to_dict()
    )
    done = command("evaluate", write(STUDY.replace("lower", "higher")), "--json")
    assert "wrong way round" in done.stderr and json.loads(done.stdout)["method"] == "exact"
    done = command("evaluate", write(STUDY.replace("0.975", "97.5")))
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    aims = STUDY + "calibrate: {alpha: 0.025, boundary: constant, power: %s}"
    done = command("calibrate", write(aims % "0.99"), "--out", tmp_path / "new.yaml")
    assert (done.returncode, (tmp_path / "new.yaml").exists()) == (1, False)
    done = command("calibrate", write(aims % "0.8"), "--json", "--out", tmp_path / "new.yaml")
    assert bgsd.load(json.loads(done.stdout)["study"]) == bgsd.load(tmp_path / "new.yaml")


def test_ctrl_c_stops_a_long_simulation():
    script = (
        f"import bgsd; s = bgsd.load({str(ROOT / 'examples/binary.yaml')!r}); import signal, threading;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); s.evaluate('simulation', 10);"
        "threading.Timer(0.5, print, ['running'], {'flush': True}).start();"
        "bgsd.replicate(s.design, s.scenarios, trials=10**9, replicates=10)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            assert (
                "KeyboardInterrupt" in process.communicate(timeout=60)[1]
            )  # the work takes far longer
        finally:
            process.kill()
