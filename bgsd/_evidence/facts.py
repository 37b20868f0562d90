"""A look as it fell: its size, its information and its scale, as far as the data give them.

Everything at a look reads these facts, so a summary, a fit's row and patients' rows agree wherever they hold
the same ones. A fact that the data do not give is ``None``, and the plan's value then stands in.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._base.suspicion import accepting
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Look, Sizes, split
from bgsd._models.common.data import Scale
from bgsd._models.registry import data_of, model_of

Summary = Mapping[str, Any]
Arms = dict[str, dict[str, Any]]
"""By arm, the summary of its data. A single arm is the treatment."""


@dataclass(frozen=True)
class Times:
    """By arm, each patient's time and whether it ended in an event, if the data have them.

    They are sorted by time, so that none can be traced to its row.
    """

    by_arm: Mapping[str, tuple[Array, Array]] = field(
        default_factory=dict, compare=False, repr=False
    )


class LookData(NamedTuple):
    """What was read at one look. Beside an ``estimate``, any arms only describe the patients behind it."""

    name: str  # of the file, or the table's place among others
    arms: Arms
    estimate: Summary | None
    account: dict[str, Any]
    notes: tuple[str, ...]
    times: Times = Times()

    @property
    def summaries(self) -> tuple[Summary | None, Summary]:
        """The control's and the treatment's, as the posterior takes them."""
        return (
            (None, self.estimate)
            if self.estimate
            else (self.arms.get("control"), self.arms["treatment"])
        )

    def total(self, key: str) -> float | None:
        """Of ``n``, ``events`` or ``pending``, if the data give it."""
        if self.arms and all(key in own for own in self.arms.values()):
            return sum(own[key] for own in self.arms.values())
        return (self.estimate or {}).get(key)

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Within it, the checks that were accepted for these data pass, and join their account."""
        known = self.account.get("accepted", {})
        with accepting(known) as passed:
            yield
        for name, found in passed.items():
            known[name] += [own for own in found if own not in known[name]]


class Facts(NamedTuple):
    """For an estimate, the size picks a look's rules, and the information sets its correlations."""

    data: LookData
    size: float | None
    """In the unit of the plan's looks."""
    look: Look | None
    """The same for the engines: by arm, and for counts in patients' worth of exposure.

    An estimate with no size has the one at which the plan expects its information.
    """
    information: float | None
    allocation: float | None
    """Treated for each control, in exposure or patients, where the looks do not fix the arms' sizes."""
    scale: Scale | None

    @property
    def is_size_inferred(self) -> bool:
        return self.size is None and self.look is not None and self.information is not None


def by_arm(sizes: Sequence[float]) -> Look:
    """A look with these patients in each arm, or in the only one."""
    tidy: list[Any] = [round(own) if abs(own - round(own)) < 1e-7 else own for own in sizes]
    return Look(sum(tidy), Sizes(*[0, *tidy][-2:]))


def _of_an_estimate(design: Design, data: LookData, size: float | None) -> Facts:
    assert data.estimate is not None
    try:
        unit, information = design.looks.unit, data_of(design.endpoint).arm(data.estimate).size
    except InputError as error:
        raise InputError(f"{data.name}: {error.key}", error.value, error.problem) from None
    if unit in ("information", "time"):
        if size is not None:
            raise InputError("size", size, f"has no place, since the looks are by {unit}")
        size = float(f"{information:.10g}") if unit == "information" else None
    else:
        stated = data.total("events" if unit == "events" else "n")
        if None not in (size, stated) and size != stated:
            raise InputError("size", size, f"differs from the {stated:,} {unit} in {data.name}")
        size = stated if size is None else check.whole("size", size, 1, check.MAX_PATIENTS)
    at = size
    if size is None and (each := model_of(design).sampling.information(Look(1))):
        at = float(f"{information / each:.10g}")
    look = None if at is None else by_arm([at]) if unit == "patients" else Look(at)
    return Facts(data, size, look, information, None, None)


def _ratio(arms: Arms, key: str) -> float | None:
    control, treatment = (arms.get(arm, {}).get(key) for arm in ("control", "treatment"))
    return float(np.clip(treatment / control, 1e-3, 1e3)) if control and treatment else None


def facts_of(design: Design, data: LookData, size: float | None = None) -> Facts:
    """``size`` is the patients or events behind an estimate, if its row does not give them."""
    if data.estimate:
        return _of_an_estimate(design, data, size)
    if size is not None:
        raise InputError("size", size, f"is for an estimate, and {data.name} gives each arm's data")
    unit, outcome, kind = design.looks.unit, outcome_of(design.endpoint), data_of(design.endpoint)
    try:
        scale = kind.scale(data.arms)
    except InputError as error:
        raise InputError(f"{data.name}: {error.key}", error.value, error.problem) from None
    size = None if unit == "time" else data.total("events" if unit == "events" else "n")
    if unit == "patients" and outcome.takes_pending:
        look = by_arm([kind.arm(own).size / outcome.exposure for own in data.arms.values()])
        return Facts(data, look.at if size is None else size, look, None, None, scale)
    allocation = _ratio(data.arms, "exposure" if kind.exposure else "n")
    if size is None or unit == "events":
        return Facts(data, size, None if size is None else Look(size), None, allocation, scale)
    (sizes,) = split([int(size)], design.allocation if len(data.arms) > 1 else None)
    return Facts(data, size, by_arm(sizes), None, allocation, scale)
