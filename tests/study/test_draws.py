"""Draws as samplers and pandas save them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from helpers import keys_of

import bgsd
from bgsd import InputError
from bgsd._base.checks import listed
from bgsd._study import draws

DRAWS = np.random.default_rng(1).normal(140, 2, 60).round(3)


def read_draws(paths, column):
    return draws.read_draws(listed(paths), column)


def lines(form, values=DRAWS, start=1):
    return "".join(form.format(k, value) + "\n" for k, value in enumerate(values, start))


def stan(kept, adapts=True):
    settings = "# method = sample\n#   num_warmup = 5\n#   save_warmup = true\n#   thin = 2\n"
    adapted = "# Adaptation terminated\n# Diagonal elements:\n# 0.5, 0.25, 1, 2\n" * adapts
    rows = [lines("-1,0.9,{1}", own) for own in ([0, 28, 50], kept)]
    return f"{settings}lp__,stepsize__,mu.1\n{rows[0]}{adapted}{rows[1]}# \n#  Elapsed Time: 1 s\n"


@pytest.mark.parametrize(
    "text",
    [
        stan(DRAWS),
        stan(DRAWS, adapts=False),
        stan(DRAWS[:20]) + stan(DRAWS[20:]),
        pd.Series(DRAWS).to_csv(),
        pd.Series(DRAWS).to_csv(index=False),
        pd.Series(DRAWS).to_csv(header=False),
        pd.Series(DRAWS).to_csv(sep=";", decimal=","),
        pd.DataFrame(
            {"Unnamed: 0": range(60), "chain": 0, "draw": range(60), "mu": DRAWS}
        ).to_csv(),
        lines("{}  {}", start=1001),
        lines("{} {}", start=1001),
        lines("{}\t{}"),
        '"x"\n' + lines('"{}" {}'),
        lines("{1:.18e}"),
    ],
    ids=lambda text: text[:12],
)
def test_only_the_draws_are_read(text, write):
    assert read_draws(write(text, "draws.csv"), None).tolist() == DRAWS.tolist()


def test_chains_in_several_files_and_other_formats(write, tmp_path):
    chains = [write(stan(own), f"chain_{k}.csv") for k, own in enumerate(np.split(DRAWS, 2))]
    rdata.write_rds(tmp_path / "d.rds", DRAWS)
    pd.Series(DRAWS).to_excel(tmp_path / "d.xlsx")
    named = write(pd.DataFrame(np.c_[-DRAWS, DRAWS]).to_csv(), "d.csv")
    cases = [
        (chains, "mu[1]"),
        (tmp_path / "d.rds", None),
        (tmp_path / "d.xlsx", None),
        (named, "1"),
    ]
    for paths, column in cases:
        assert read_draws(paths, column).tolist() == DRAWS.tolist()


def test_a_coda_chain_is_cut_by_its_index(write):
    chain = write(lines("{}  {}", -DRAWS) + lines("{}  {}"), "CODAchain1.txt")
    with pytest.raises(InputError, match="line 61.*several variables"):
        read_draws(chain, None)
    write("tau 1 60\nmu[2] 61 120\n", "CODAindex.txt")
    assert read_draws(chain, "mu[2]").tolist() == DRAWS.tolist()
    with pytest.raises(InputError, match=r"choose among tau, mu\[2\]"):
        read_draws(chain, None)
    write("tau 1 60\nmu[2] 61 121\n", "CODAindex.txt")
    with pytest.raises(InputError, match="CODAindex.txt, line 2"):
        read_draws(chain, "tau")


def test_the_limit_counts_draws_and_nothing_else(write, monkeypatch):
    monkeypatch.setattr("bgsd._base.checks.MAX_DRAWS", 60)
    assert len(read_draws(write(stan(DRAWS) + "\n\n", "d.csv"), None)) == 60
    with pytest.raises(InputError, match="number of draws = 61"):
        read_draws(write(stan([*DRAWS, 140]), "d.csv"), None)


def test_a_study_names_a_file_for_each_chain(write, tmp_path):
    chains = [
        str(write(stan(own), f"chain_{k}.csv"))
        for k, own in enumerate(np.split(np.tile(DRAWS, 2), 2))
    ]
    study = bgsd.load(keys_of("normal", prior={"samples": chains, "fit": {"select": 1}}))
    assert study.design.prior.control.moments()[0] == pytest.approx(DRAWS.mean())
    study.save(tmp_path / "saved.yaml")
    assert "[chain_0.csv, chain_1.csv]" in (tmp_path / "saved.yaml").read_text()
    assert bgsd.load(tmp_path / "saved.yaml").design == study.design


def test_in_long_form_column_names_the_variable(write):
    both = lines("{},1,mu[1],{}") + lines("{},1,tau,{}", -DRAWS)
    path = write("Iteration,Chain,Parameter,value\n" + both, "d.csv")
    for column in (None, "value", "sigma"):
        with pytest.raises(InputError, match=r"column.*Parameter has 'mu\[1\]' and 'tau'"):
            read_draws(path, column)
    assert read_draws(path, "mu[1]").tolist() == DRAWS.tolist()
    for text in ("Parameter,value\n" + lines("mu,{1}"), "term,value\n" + lines("{}.5,{}")):
        assert read_draws(write(text, "d.csv"), "value").tolist() == DRAWS.tolist()
    with pytest.raises(InputError, match="differ in i"):
        read_draws(write("i,.variable,.value\n" + lines("{},mu,{}"), "d.csv"), "mu")


def prior_mean(kind, path, **keys):
    prior = {"samples": str(path), "fit": {"select": 1}} | keys
    return bgsd.load(keys_of(kind, prior=prior)).design.prior.control.moments()[0]


def test_hidden_draws_are_refused_until_the_study_says_what_they_are(tmp_path):
    book, every = openpyxl.Workbook(), np.r_[DRAWS[:20] - 3, DRAWS, DRAWS]
    for value in ["mu", *every.tolist()]:
        book.active.append([value])
    for row in range(2, 22):
        book.active.row_dimensions[row].hidden = True
    book.save(path := tmp_path / "d.xlsx")
    with pytest.raises(InputError, match="20 of the 140 rows.*hidden_rows: skip"):
        prior_mean("normal", path)
    assert prior_mean("normal", path, hidden_rows="skip") == pytest.approx(DRAWS.mean())
    assert prior_mean("normal", path, hidden_rows="use") == pytest.approx(every.mean())
    prior = {"samples": str(path), "hidden_rows": "skip", "fit": {"select": 1}}
    bgsd.load(keys_of("normal", prior=prior)).save(tmp_path / "saved.yaml")
    assert "hidden_rows: skip" in (tmp_path / "saved.yaml").read_text()
    bgsd.load(tmp_path / "saved.yaml")


def test_a_percentage_is_a_rate_but_is_ambiguous_as_a_mean(write):
    path = write(lines("{1:.2f}%", np.tile(DRAWS, 2) / 4), "d.csv")
    assert prior_mean("binary", path) == pytest.approx(DRAWS.mean() / 400, rel=1e-3)
    with pytest.raises(InputError, match="with no percent sign"):
        prior_mean("normal", path)


def test_cmdstan_output_that_is_no_sample(write):
    text = "# method = {}\nlp__,log_p__,mu\n# Stepsize adaptation complete.\n0,0,999\n"
    variational = write(text.format("variational") + lines("0,-1,{1}"), "d.csv")
    assert read_draws(variational, "mu").tolist() == DRAWS.tolist()
    with pytest.raises(InputError, match="optimum and holds no draws"):
        read_draws(write(text.format("optimize"), "d.csv"), "mu")


@pytest.mark.parametrize("top", ["", "mu\n", "Draws, chain 1\nposterior mean\n"])
def test_one_column_is_not_split_at_its_decimal_commas(write, top):
    text = top + lines("1 {1:.4f}").replace(".", ",")
    assert read_draws(write(text, "d.csv"), None) == pytest.approx(1000 + DRAWS)


def test_tidybayes_draws_of_two_arms_are_not_pooled(write):
    with pytest.raises(InputError, match=r"\.draw: repeats"):
        read_draws(write(".draw,arm,p\n" + lines("{},a,{}") + lines("{},b,{}"), "d.csv"), "p")
