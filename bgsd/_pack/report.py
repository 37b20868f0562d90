"""`bgsd report`, from Python."""

import os
from pathlib import Path

from bgsd._display.tables import show


def report(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    trials: int | None = None,
    seed: int = 1,
) -> None:
    """Build the submission pack of a study file in the folder ``out``, and show its summary."""
    from bgsd._pack.build import build

    findings = build(Path(study), Path(out), None, trials, seed)
    show(f"Wrote the pack; its report is {Path(out) / 'report.pdf'}.", *findings)
