"""A saved study opens as the same study."""

import json

import numpy as np
import pytest
from helpers import ROOT, keys_of, stages

import bgsd
from bgsd._pack.prose import PARAGRAPHS
from bgsd._pack.results import Results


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
    assert stages(reopened.design) == stages(study.design)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_a_saved_study_opens_as_the_same_study(path, tmp_path):
    study = bgsd.load(path)
    study.save(tmp_path / "again.json")
    assert bgsd.load(tmp_path / "again.json") == study


def test_a_saved_study_remembers_its_fit_and_survives_losing_the_draws(tmp_path):
    draws = np.random.default_rng(1).lognormal(-4, 0.3, 500)
    (tmp_path / "draws.csv").write_text(
        "rate\n" + "\n".join(f"{x:.6f}".replace(".", ",") for x in draws)
    )
    (tmp_path / "a.json").write_text(
        json.dumps(
            keys_of(
                "count",
                prior={"samples": "draws.csv", "column": "rate", "fit": {"max_components": 2}},
            )
        )
    )
    first = bgsd.load(tmp_path / "a.json")
    first.save(tmp_path / "deeper/b.yaml")
    assert bgsd.load(tmp_path / "deeper/b.yaml").design.prior.control.fit.draws == pytest.approx(
        draws, abs=1e-6
    )
    (tmp_path / "draws.csv").unlink()
    assert bgsd.load(tmp_path / "deeper/b.yaml").design == first.design


def test_a_saved_study_remembers_what_was_borrowed_while_the_prior_stays_as_it_was():
    borrowed = {"historical": {"events": 40, "exposure": 300, "power": 0.25}, "robust": 0.2}
    prior = {"control": borrowed, "treatment": {"family": "flat"}}
    keys = bgsd.load(keys_of("survival_exponential", prior=prior)).to_dict()
    assert keys["prior"]["fitted_from"] == prior

    def described():
        return PARAGRAPHS["priors"](Results(bgsd.load(keys), 100, 1))[0]

    assert "historical data (events 40, exposure 300)" in described()
    keys["prior"]["control"]["shape"][0] += 5
    assert "historical" not in described()
