"""Tables as a journal would print them."""

import pandas as pd

from bgsd._display.columns import printed
from bgsd._display.tables import as_html, as_latex


def test_notation_groups_and_label():
    frame = pd.DataFrame(
        {
            "looks": [1, 1, 3, 3],
            "scenario": ["$x_1$ & <b>", "b", "a", "b"],
            "effect": [-0.05] * 4,
            "expected_n_h1": [3800, 3800, 2493.7, 2500],
            "expected_n_h1_exact": [3800.0] * 4,
        }
    )
    table = printed(frame, "Table S3. Sizes under H1, with R = 5.", "sizes", {}, {})
    latex = as_latex(table)
    assert r"\caption{Sizes under $H_1$, with $R$ = 5.}\label{tab:sizes}" in latex
    assert r"\multicolumn{2}{c}{$\mathrm{E}(N \mid H_1)$}" in latex
    assert r"$K$ & Scenario & Effect & Simulated & Exact \\" in latex
    assert "\\addlinespace\n3 & a & $-$0.05 & 2,494 & 3,800 \\\\\n & b &" in latex
    assert r"\$x\_1\$ \& \textless{}b" in latex and "&lt;b&gt;" in as_html([table])
