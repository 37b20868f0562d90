"""What notebooks use besides the engine: `Run` for parameters and outputs, `Pack` for a submission."""

from bgsd._calibration.frontier import frontier
from bgsd._engines.side_by_side import benchmark, replicate_errors, side_by_side
from bgsd._notebooks.parameters import find_study
from bgsd._pack.pack import Pack
from bgsd._pack.report import report
from bgsd._paper.comparisons import scorecard
from bgsd._paper.run import Run

__all__ = [
    "Pack",
    "Run",
    "benchmark",
    "find_study",
    "frontier",
    "replicate_errors",
    "report",
    "scorecard",
    "side_by_side",
]
