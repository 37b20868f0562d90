"""The steps of `your_trial`: from targets to a size, or to the nearest design, and then to a pack."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bgsd._base.checks import Refusal
from bgsd._base.notes import OnMethod, warnings_in
from bgsd._design.targets import Infeasible, Targets
from bgsd._display.design_text import rules_table
from bgsd._display.size_text import looks_table, size_needed
from bgsd._display.tables import Parts
from bgsd._display.verdict_text import headline, headline_table, nuisance_assumed
from bgsd._engines.result import Evaluation
from bgsd._study.study import Calibration, Study
from bgsd._study.writing import check_output


def _relaxed(targets: Targets) -> Iterator[tuple[Targets, str]]:
    """Targets that give up something, nearest first, and what the design that meets them is."""
    if targets.power is None:
        return
    if targets.objective != "max_n":
        yield (
            replace(targets, objective="max_n", timing="fixed"),
            "The nearest design that meets them has another size. To adopt it, set the objective to max_n.",
        )
    yield (
        replace(targets, power=None, objective="power", futility="fixed", weights=None),
        "The nearest design holds alpha at the size that you gave, and MISSES the power: it has {power:.1%}.",
    )


def nearest(
    study: Study, problem: Infeasible, calibrate: Callable[[Study], Calibration]
) -> tuple[Calibration, Parts]:
    """Find the nearest design to one whose targets cannot be met, and say so. With none, raise."""
    assert study.targets is not None
    for targets, which in _relaxed(study.targets):
        with suppress(Refusal):
            found = calibrate(replace(study, targets=targets))
            first = f"The targets CANNOT be met as they stand. {problem}"
            return found, [first, which.format(power=found.power)]
    raise problem


def answer(found: Calibration | Evaluation) -> Parts:
    """The size, the looks, the rules and the verdict. Warnings are left to the caller."""
    verdict, design = found.verdict, found.design
    notes = dict.fromkeys([*nuisance_assumed(verdict), *verdict.remarks, *found.notes])
    return [
        size_needed(verdict),
        looks_table(design),
        rules_table(design),
        headline(verdict),
        headline_table(verdict),
        *(own for own in notes if not isinstance(own, OnMethod) and not warnings_in([own])),
    ]


def save_with_pack(study: Study, out: Path, trials: int, seed: int) -> None:
    """The pack is built first, so that the study on disk changes only if its pack has."""
    from bgsd._pack.build import build

    check_output(path := out / "study.yaml", "study", "out")
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=out) as staging:
        study.save(draft := Path(staging, path.name))
        build(draft, out / "pack", None, trials, seed)
    study.save(path)
