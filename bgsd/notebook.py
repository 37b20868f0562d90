"""What notebooks use besides the engine: `Run` for parameters and outputs, and the two reports."""

from bgsd._base.signatures import show_public_types
from bgsd._notebooks.parameters import find_study
from bgsd._pack.monitoring import MonitoringReport
from bgsd._pack.pack import Pack, report
from bgsd._paper.comparisons import scorecard
from bgsd._paper.run import Run

__all__ = ["MonitoringReport", "Pack", "Run", "find_study", "report", "scorecard"]
show_public_types(map(globals().get, __all__))
