import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"


def peer_cases(kind):
    """Parametrise a test by the peers' cases of one kind."""
    cases = json.loads((DATA / "peer_cases.json").read_text())
    chosen = [case for case in cases if case["kind"] == kind]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["id"])


def command(*arguments, cwd=None, **environment):
    return subprocess.run(
        [sys.executable, "-m", "bgsd", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
