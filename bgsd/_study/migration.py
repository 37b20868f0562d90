"""From format 1 of the study file to format 2, whose defaults differ.

A study in format 1 had its thresholds made for the paper's conjugate model, at one control value, and for no
further null scenario. So it gets those spelt out. docs/study-files.md says which files are in that format.
"""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bgsd._calibration.nulls import power_truth
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Targets, check_names
from bgsd._models.registry import truths_of
from bgsd._study.writing import MANIFEST, PACK_FORMAT

_LAST_OF_FORMAT_1 = (0, 3)  # the major and minor version of bgsd


def wrote_format_1(version: str) -> bool:
    return tuple(map(int, re.findall(r"\d+", version)[:2])) <= _LAST_OF_FORMAT_1


def is_in_earlier_pack(path: Path) -> bool:
    """Whether a release that wrote format 1 lists this file in a pack or a committee's report."""
    for folder in path.resolve().parents[:2]:
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            keys = json.loads((folder / MANIFEST).read_bytes())
            name = path.resolve().relative_to(folder).as_posix()
            if keys["format"] == PACK_FORMAT and name in keys["sha256"]:
                return wrote_format_1(keys["versions"]["bgsd"])
    return False


def earlier_targets(design: Design, scenarios: Sequence[Scenario], targets: Targets) -> Targets:
    ends = targets.control_range
    if ends is None and scenarios and design.endpoint.goal is None:
        check_names(targets, [own.name for own in scenarios])
        ends = (power_truth(design, truths_of(design, scenarios), targets).control,) * 2
    return replace(targets, control_range=ends, hold_in=targets.hold_in or ())
