"""What notebooks use besides the engine: `Run` for the paper's, and `Pack` for a submission."""

from bgsd._presentation.paper_run import Run
from bgsd._presentation.report.pack import Pack

__all__ = ["Pack", "Run"]
