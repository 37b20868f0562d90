"""The searches, in words."""

from bgsd._base.checks import THRESHOLD
from bgsd._calibration.family import FeasibleFamily
from bgsd._calibration.frontier import Frontier
from bgsd._display.design_text import convention
from bgsd._display.tables import Parts
from bgsd._display.verdict_text import judged_view
from bgsd._study.study import Calibration


def calibration_view(result: Calibration) -> Parts:
    parts = judged_view(result.evaluation)
    return parts + [note for note in result.notes if note not in parts]


def family_view(result: FeasibleFamily) -> Parts:
    where = f" at {len(result.scenarios) - 1} control rates" * (result.design.endpoint.goal is None)
    return [
        f"{result.to_frame().feasible.sum()} of {len(result.to_frame())} threshold pairs keep the "
        f"{convention(result.design)} type I error within {result.alpha:g}{where}, "
        f"with power of at least {result.power:g}."
    ]


def frontier_view(result: Frontier) -> Parts:
    said: Parts = []
    for row in result.to_dict()["designs"]:
        levels = [f"{key} {row[key]:{THRESHOLD}}" for key in ("interim", "final") if row[key]]
        outcome = ", ".join(levels) if row["feasible"] else f"no feasible pair. {row['reason']}"
        said.append(f"K = {row['looks']}: {outcome}")
    return said
