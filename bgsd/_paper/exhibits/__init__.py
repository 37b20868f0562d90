"""The tables, figures and sentences of the paper's notebooks, each laid out from what a notebook found."""

from bgsd._paper.exhibits import benchmark, budget, calibration, diagnostics, exact, grid, priors
from bgsd._paper.exhibits.parts import Exhibit

EXHIBITS: dict[str, Exhibit] = {
    name: exhibit
    for module in (priors, benchmark, grid, calibration, budget, diagnostics, exact)
    for name, exhibit in module.EXHIBITS.items()
}
