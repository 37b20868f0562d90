"""Styles, widths and formats."""

import matplotlib.style
import numpy as np
import pytest
from helpers import command, contents
from PIL import Image

import bgsd
from bgsd import plots

STUDY = """
endpoint: {type: binary, better: lower}
prior: {control: {family: beta, a: 20, b: 30, robust: 0.2}, treatment: {family: beta, a: 1, b: 1}}
looks: [20, 40]
efficacy: [{probability: 0.98}]
scenarios: [{name: H1, control: 0.4, treatment: 0.1}]
"""


def drawn(folder, *options, keys=""):
    folder.mkdir(exist_ok=True)
    (folder / "s.yaml").write_text(STUDY + keys, "utf-8")
    return command("tipping", "s.yaml", "--plot", "f", *options, cwd=folder)


def test_a_grey_figure_has_its_width_its_fonts_and_the_same_bytes_each_time(tmp_path):
    drawn(tmp_path / "a", "--style", "grey", "--width", 85, "--formats", "pdf,tiff,eps")
    drawn(tmp_path / "b", keys="figures: {style: grey, width: 85, formats: [pdf, tiff, eps]}")
    first, second = contents(tmp_path / "a"), contents(tmp_path / "b")
    assert first.keys() == {"s.yaml", "f.pdf", "f.tiff", "f.eps"}
    assert all(first[name] == second[name] for name in first if name != "s.yaml")
    assert b"/FontFile2" in first["f.pdf"] and b"/FontType 42" in first["f.eps"]
    with Image.open(tmp_path / "a/f.tiff") as image:
        assert image.width == pytest.approx(85 / 25.4 * 300, abs=1)
        assert not np.ptp(np.array(image.convert("RGB")), axis=2).any()


def test_a_style_context_is_honoured_and_a_suffix_chooses_the_format(tmp_path):
    design = bgsd.Design(bgsd.Binary(better="lower"), [20, 40], efficacy=bgsd.Criterion(0.98))
    with matplotlib.style.context({"font.size": 12, "axes.facecolor": "yellow"}):
        figure = plots.boundaries(bgsd.boundaries(design, control=0.4))
    assert figure.axes[0].xaxis.label.get_fontsize() == 12
    assert figure.axes[0].get_facecolor() == (1, 1, 0, 1)
    plots.save(figure, tmp_path / "f.tif")
    assert list(contents(tmp_path)) == ["f.tif"]


@pytest.mark.parametrize(
    ("option", "value"),
    [("style", "gery"), ("style", "x.mplstyle"), ("width", 8), ("formats", "doc")],
)
def test_a_bad_look_is_named(tmp_path, option, value):
    done = drawn(tmp_path, f"--{option}", value)
    assert done.returncode == 2 and option in done.stderr and str(value) in done.stderr
