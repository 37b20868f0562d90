"""Results show themselves, and users' text stays text."""

import pytest
from helpers import COUNTS, STUDY

import bgsd
from bgsd import plots
from bgsd._display.tables import Table, as_latex, spreadsheet_safe

pytestmark = pytest.mark.filterwarnings("ignore:.*So far from the plan")  # the data are tiny


def test_results_show_themselves_and_users_text_stays_text(write, tmp_path):
    study = bgsd.load(write(STUDY.replace("name: H1", r"name: $\frac <i>")))
    result = study.evaluate()
    assert "P(risk difference < 0) > 0.975" in str(result) and "Treatment events" in str(result)
    assert "<b>1" not in study._repr_html_() and "<i>" not in result._repr_html_()
    for figure in (
        plots.stopping(result),
        plots.power_curve(bgsd.power_curve(study.design, 0.3)),
        plots.posterior(study.analyse(write(COUNTS, "data.csv"), 1)),
    ):
        plots.save(figure, tmp_path / "figure")
        assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_users_text_stays_text_in_latex_and_spreadsheets():
    assert r"\textbackslash{}input\{x\} 5\%" in as_latex(Table("", ["a"], [[r"\input{x} 5%"]]))
    assert [spreadsheet_safe(cell) for cell in ("=1+1", -1.5)] == ["'=1+1", -1.5]
