"""Whether several sets of data can be one trial's cumulative data, in order."""

import itertools
from collections.abc import Iterator, Sequence

from bgsd._base import checks as check
from bgsd._base.checks import InputError, in_words
from bgsd._base.notes import Note, as_warning
from bgsd._design.design import Design
from bgsd._evidence.facts import Facts, LookData
from bgsd._models.registry import data_of

_COUNTS = {"n": "patients", "without": "patients without an event"}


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


def _amount(design: Design, facts: Facts, is_by_information: bool) -> tuple[float, str]:
    """Something that must grow from look to look, and its name."""
    if facts.information is not None and (is_by_information or facts.look is None):
        return facts.information, "information"
    if facts.look is None:
        return facts.data.total("exposure") or 0, "time at risk"
    if data_of(design.endpoint).exposure and design.looks.unit == "patients":
        return facts.look.at, "exposure, in patients' worth,"
    unit = design.looks.unit
    return facts.look.at, unit if unit == "information" else f"number of {unit}"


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


def check_order(design: Design, looks: Sequence[Facts]) -> list[Note]:
    """Refuse data that repeat or go backwards, and warn of a count that falls."""
    is_by_information = all(own.size is None for own in looks)
    if not _amount(design, looks[0], is_by_information)[0]:
        raise InputError(looks[0].data.name, None, "has no outcome yet; leave it out")
    notes = []
    for pair in itertools.pairwise(looks):
        before, own = (facts.data for facts in pair)
        if (own.arms, own.estimate) == (before.arms, before.estimate):
            problem = f"has the same data as {before.name}; give each look's data once"
            raise InputError(own.name, None, problem)
        (old, old_name), (new, name) = (_amount(design, facts, is_by_information) for facts in pair)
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
            if any(facts.is_size_inferred for facts in pair):
                problem += ", and say with --sizes how large each was"
            raise InputError(own.name, None, problem)
        if fallen := list(_fallen(before, own)):
            notes.append(as_warning(_say_counts_fall(before.name, own.name, fallen)))
    return notes


def _say_counts_fall(
    before: str, name: str, fallen: Sequence[tuple[str, str, float, float]]
) -> str:
    each = [
        f"{_COUNTS.get(key, key)} on {arm} from {old:,.10g} to {new:,.10g}"
        for arm, key, old, new in fallen
    ]
    said = (
        f"Between {before} and {name} the data fall: {in_words(each)}. Cleaning can do that; check that "
        "both are cumulative. Each look is analysed on its own data."
    )
    if any(key == "n" for _, key, _, _ in fallen):
        said += " The type I error takes an arm that shrank at its earlier size."
    return said
