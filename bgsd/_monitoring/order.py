"""Whether several sets of data can be one trial's cumulative data, in order."""

import itertools
from collections.abc import Iterator, Sequence

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note, warning
from bgsd._design.design import Design
from bgsd._evidence.decision import LookData
from bgsd._models.registry import data_of
from bgsd._monitoring.conduct import reached


def look_numbers(given: Sequence[int] | None, count: int, most: int) -> list[int]:
    """For each set of data. One that repeats belongs to the look at which the trial stopped."""
    check.whole("number of data files", count, 1, check.MAX_LOOKS)
    if given is None:
        return list(range(1, count + 1))
    numbers = [check.whole("looks", own, 1, most) for own in check.listed(given)]
    if len(numbers) != count:
        raise InputError("looks", given, f"needs {count} values, one for each set of data")
    if numbers != sorted(numbers):
        raise InputError("looks", given, "must not fall; give the data in order")
    return numbers


def _amount(design: Design, data: LookData) -> tuple[float, str]:
    """Something that must grow from look to look, and its name."""
    if not data.arms and data.estimate:
        return data_of(design.endpoint).arm(data.estimate).size, "information"
    if look := reached(design, data):
        is_exposure = data_of(design.endpoint).exposure and design.looks.unit == "patients"
        return (
            look.at,
            "exposure, in patients' worth," if is_exposure else f"number of {design.looks.unit}",
        )
    return sum(own["exposure"] for own in data.arms.values()), "time at risk"


def _fallen(before: LookData, data: LookData) -> Iterator[tuple[str, str, float, float]]:
    """The arm, the count, and its two values."""
    for arm in [arm for arm in data.arms if arm in before.arms]:
        old, new = before.arms[arm], data.arms[arm]
        for key in ("n", "events", "exposure"):
            if key in old and key in new and new[key] < old[key] * (1 - 1e-12):
                yield arm, key, old[key], new[key]
        if all(own.keys() >= {"n", "events"} and "exposure" not in own for own in (old, new)):
            first, second = (own["n"] - own["events"] for own in (old, new))
            if second < first:
                yield arm, "without", first, second


def check_order(design: Design, data: Sequence[LookData]) -> list[Note]:
    """Refuse data that repeat or go backwards, and warn of a count that falls."""
    if not _amount(design, data[0])[0]:
        raise InputError(data[0].name, None, "has no outcome yet; leave it out")
    notes = []
    for before, own in itertools.pairwise(data):
        if (own.arms, own.estimate) == (before.arms, before.estimate):
            problem = f"has the same data as {before.name}; give each look's data once"
            raise InputError(own.name, None, problem)
        (old, old_name), (new, name) = _amount(design, before), _amount(design, own)
        if name != old_name:
            problem = (
                f"gives the {name}, and {before.name} the {old_name}; give every look in one form"
            )
            raise InputError(own.name, None, problem)
        if new <= old:
            problem = (
                f"is no later than {before.name}, since the {name} goes from {old:,.6g} to {new:,.6g}; give "
                "the cumulative data of each look, in order"
            )
            raise InputError(own.name, None, problem)
        if fallen := list(_fallen(before, own)):
            notes.append(warning("counts_fall", before=before.name, name=own.name, fallen=fallen))
    return notes
