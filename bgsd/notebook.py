"""What notebooks use besides the engine: `Run` for parameters and outputs, `Pack` for a submission."""

from bgsd._notebooks.parameters import find_study
from bgsd._pack.pack import Pack, report
from bgsd._paper.comparisons import scorecard
from bgsd._paper.run import Run

__all__ = ["Pack", "Run", "find_study", "report", "scorecard"]
