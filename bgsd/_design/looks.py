"""When a trial is analysed, and how its patients divide between the arms."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError, plural

CONTINUOUS = ("time", "information")
"""The units of looks that need not be whole."""


def _as_typed(value: float) -> Fraction:
    """The fraction that a float stands for, so that 0.55 of 100 is 55 and 1/3 of 9 is 3."""
    simple = Fraction(value).limit_denominator(10**7)
    return simple if abs(simple - Fraction(value)) <= 1e-15 * value else Fraction(value)


def _counts(key: str, values: Sequence[float], least: int) -> tuple[int, ...]:
    if not check.is_list(values):
        raise InputError(key, values, "must be a list with one value for each look")
    check.whole(f"number of {key}", len(values), 1, check.MAX_LOOKS)
    return tuple(check.whole(key, value, least, check.MAX_PATIENTS) for value in values)


@dataclass(frozen=True, init=False)
class Looks:
    """When a trial is analysed.

    Parameters
    ----------
    at : list of float
        The cumulative amount at each look. Patients are those of both arms together.
    unit : {"patients", "events", "time", "information"}, default "patients"
        What the looks count.

    Attributes
    ----------
    control : tuple of int or None
        The control arm's share of ``at``, if the arms were given separately.
    enrolled : tuple of int or None
        Patients enrolled at each look, if some outcomes are still pending.
    by_enrolment : bool
        Whether ``at`` counts those enrolled, and the timeline says how many have an outcome.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.Looks.equal(3, 100).at
    (34, 67, 100)
    """

    at: tuple[float, ...]
    unit: str
    control: tuple[int, ...] | None
    enrolled: tuple[int, ...] | None = field(repr=False)
    by_enrolment: bool = field(repr=False)

    def __init__(self, at: Sequence[float], unit: str = "patients") -> None:
        if check.choice("unit of looks", unit, ("patients", "events", *CONTINUOUS)) in CONTINUOUS:
            check.whole("number of looks", len(check.listed(at)), 1, check.MAX_LOOKS)
            values = tuple(check.positive("looks", value) for value in check.listed(at))
        else:
            values = _counts("looks", at, 1)
        check.increasing("looks", values)
        check.settle(self, at=values, unit=unit, control=None, enrolled=None, by_enrolment=False)

    @classmethod
    def equal(cls, count: int, max: float, unit: str = "patients") -> Self:
        """Equally spaced looks: look j falls at j ``max`` / ``count``, rounded up.

        Parameters
        ----------
        count : int
            The number of looks, with the last.
        max : float
            Where the last look falls.
        unit : {"patients", "events", "time", "information"}, default "patients"
            What the looks count.

        Returns
        -------
        Looks
            The looks.
        """
        count = check.whole("looks.count", count, 1, check.MAX_LOOKS)
        if unit in CONTINUOUS:
            return cls.fractions([j / count for j in range(1, count + 1)], max, unit)
        total = check.whole("looks.max", max, count, check.MAX_PATIENTS)
        return cls([-(-j * total // count) for j in range(1, count + 1)], unit)

    @classmethod
    def fractions(cls, fractions: Sequence[float], max: float, unit: str = "patients") -> Self:
        """Looks at fractions of the last, rounded up.

        Parameters
        ----------
        fractions : list of float
            Rising, and ending with 1.
        max : float
            Where the last look falls.
        unit : {"patients", "events", "time", "information"}, default "patients"
            What the looks count.

        Returns
        -------
        Looks
            The looks.
        """
        shares = tuple(check.probability("looks.fractions", f) for f in check.listed(fractions))
        check.increasing("looks.fractions", shares)
        if not shares or shares[-1] != 1 or shares[0] == 0:
            raise InputError("looks.fractions", shares, "must start above 0 and end with 1")
        if unit in CONTINUOUS:
            return cls(
                [float(f"{share * check.positive('looks.max', max):.12g}") for share in shares],
                unit,
            )
        total = check.whole("looks.max", max, len(shares), check.MAX_PATIENTS)
        return cls([ceil(_as_typed(share) * total) for share in shares], unit)

    @classmethod
    def by_arm(cls, control: Sequence[int], treatment: Sequence[int]) -> Self:
        """Looks at given numbers of patients in each arm.

        Parameters
        ----------
        control, treatment : list of int
            Each arm's cumulative patients.

        Returns
        -------
        Looks
            The looks.
        """
        arms = {"control": control, "treatment": treatment}
        sizes = {arm: _counts(f"looks.{arm}", given, 0) for arm, given in arms.items()}
        if len(control) != len(treatment):
            raise InputError(
                "looks.treatment", treatment, f"needs {len(control)} values, as control"
            )
        for arm, values in sizes.items():
            if list(values) != sorted(values):
                raise InputError(f"looks.{arm}", values, "must not fall; sizes are cumulative")
        looks = cls([c + t for c, t in zip(*sizes.values(), strict=True)])
        check.settle(looks, control=sizes["control"])
        return looks

    @classmethod
    def pending(cls, enrolled: Sequence[int], with_outcome: Sequence[int] | None = None) -> Self:
        """Looks at which some of the patients enrolled have no outcome yet.

        The last look always waits for every outcome.

        Parameters
        ----------
        enrolled : list of int
            Cumulative patients enrolled.
        with_outcome : list of int, optional
            How many of them have an outcome. Without it a look falls when that patient enrols, and
            the design needs a `Timeline` with a follow-up.

        Returns
        -------
        Looks
            The looks.
        """
        everyone = _counts("looks.enrolled", enrolled, 1)
        key = "looks.enrolled" if with_outcome is None else "looks.with_outcome"
        known = everyone if with_outcome is None else _counts(key, with_outcome, 1)
        if len(known) != len(everyone):
            raise InputError(key, known, f"needs {len(everyone)} values, as enrolled")
        check.increasing(key, known)
        if list(everyone) != sorted(everyone):
            raise InputError("looks.enrolled", everyone, "must not fall; sizes are cumulative")
        for look, (some, most) in enumerate(zip(known, everyone, strict=True), 1):
            if some > most:
                problem = (
                    f"has more outcomes than patients enrolled at look {look}, {some:,} of {most:,}"
                )
                raise InputError(key, known, problem)
        if known[-1] < everyone[-1]:
            problem = f"must end at {everyone[-1]:,}, since the last look waits for every outcome"
            raise InputError(key, known, problem)
        looks = cls(known)
        check.settle(looks, enrolled=everyone, by_enrolment=with_outcome is None)
        return looks

    def __len__(self) -> int:
        return len(self.at)


class Sizes(NamedTuple):
    """Patients in each arm."""

    control: int
    treatment: int


class Look(NamedTuple):
    """Where a look falls."""

    at: float  # patients, events or time
    sizes: Sizes = Sizes(0, 0)  # where looks count patients
    waits: bool = False  # for the follow-up of those enrolled
    information: float | None = None  # of an estimate, where its size does not settle that

    @property
    def numbers(self) -> tuple[float, ...]:
        """As caches store it, and as random streams are named after it."""
        return (*self.sizes, *((0,) if self.waits else ())) if any(self.sizes) else (self.at,)

    @classmethod
    def from_numbers(cls, numbers: Sequence[Any]) -> "Look":
        if len(numbers) == 1:
            return cls(numbers[0])
        return cls(sum(numbers), Sizes(*numbers[:2]), len(numbers) > 2)


@functools.lru_cache(4096)
def _divided(total: int, allocation: float | None) -> Sizes:
    treated_parts, control_parts = (
        _as_typed(allocation).as_integer_ratio() if allocation else (1, 0)
    )
    treated = round(Fraction(total * treated_parts, treated_parts + control_parts))
    return Sizes(total - treated, treated)


def split(totals: Iterable[int], allocation: float | None) -> tuple[Sizes, ...]:
    """The treatment arm's share is rounded half to even. With no allocation it has everyone."""
    return tuple(_divided(total, allocation) for total in totals)


def arm_sizes(looks: Looks, allocation: float | None) -> tuple[Sizes, ...]:
    totals = [int(total) for total in looks.at]
    if looks.control is None:
        return split(totals, allocation)
    return tuple(Sizes(c, total - c) for c, total in zip(looks.control, totals, strict=True))


def with_pending_as(looks: Looks, model: Looks) -> Looks:
    """Other looks, at which as many outcomes are pending as at that stage of the ``model``."""
    if model.enrolled is None or looks.enrolled is not None:
        return looks
    at = [int(total) for total in looks.at]
    if model.by_enrolment:
        return Looks.pending(at)
    fractions = np.divide(model.at[:-1] or model.at, model.at[-1])
    pending = np.subtract(model.enrolled, model.at)[: len(fractions)]
    enrolled = at + np.interp(np.divide(at, at[-1]), fractions, pending).round().astype(int)
    return Looks.pending(np.maximum.accumulate(enrolled).clip(max=at[-1]).tolist(), at)


def at_looks(numbers: Sequence[int]) -> str:
    """Such as "look 2", "looks 1 and 3" or "looks 1 to 4"."""
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"looks {numbers[0]} to {numbers[-1]}"
    return f"{plural('look', len(numbers))} {check.in_words(list(map(str, numbers)))}"
