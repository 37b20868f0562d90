"""What notebooks use besides the engine: `Run` for the paper's, and `Pack` for a submission."""

from bgsd._pack.pack import Pack
from bgsd._paper.run import Run

__all__ = ["Pack", "Run"]
