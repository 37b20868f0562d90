"""When a trial is analysed, and how its patients divide between the arms."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from typing import NamedTuple, Self

from bgsd._base import checks as check
from bgsd._base.checks import InputError


def as_typed(value: float) -> Fraction:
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
    """Cumulative ``"patients"`` (both arms together), ``"events"`` or ``"time"`` at each look."""

    at: tuple[float, ...]
    unit: str
    control: tuple[int, ...] | None
    """The control arm's share of ``at``, where the arms were given separately."""

    def __init__(self, at: Sequence[float], unit: str = "patients") -> None:
        if check.choice("unit of looks", unit, ("patients", "events", "time")) == "time":
            check.whole("number of looks", len(check.listed(at)), 1, check.MAX_LOOKS)
            values = tuple(check.positive("looks", value) for value in check.listed(at))
        else:
            values = _counts("looks", at, 1)
        check.increasing("looks", values)
        check.settle(self, at=values, unit=unit, control=None)

    @classmethod
    def equal(cls, count: int, max: float, unit: str = "patients") -> Self:
        """``count`` equally spaced looks: look j falls at j ``max`` / ``count``, rounded up."""
        count = check.whole("looks.count", count, 1, check.MAX_LOOKS)
        if unit == "time":
            return cls.fractions([j / count for j in range(1, count + 1)], max, unit)
        total = check.whole("looks.max", max, count, check.MAX_PATIENTS)
        return cls([-(-j * total // count) for j in range(1, count + 1)], unit)

    @classmethod
    def fractions(cls, fractions: Sequence[float], max: float, unit: str = "patients") -> Self:
        """Looks at these fractions of ``max``, rounded up; the last fraction is 1."""
        shares = tuple(check.probability("looks.fractions", f) for f in check.listed(fractions))
        check.increasing("looks.fractions", shares)
        if not shares or shares[-1] != 1 or shares[0] == 0:
            raise InputError("looks.fractions", shares, "must start above 0 and end with 1")
        if unit == "time":
            return cls(
                [float(f"{share * check.positive('looks.max', max):.12g}") for share in shares],
                unit,
            )
        total = check.whole("looks.max", max, len(shares), check.MAX_PATIENTS)
        return cls([ceil(as_typed(share) * total) for share in shares], unit)

    @classmethod
    def by_arm(cls, control: Sequence[int], treatment: Sequence[int]) -> Self:
        """Looks at these cumulative patients in each arm."""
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

    def __len__(self) -> int:
        return len(self.at)


class Sizes(NamedTuple):
    """Patients in each arm."""

    control: int
    treatment: int


def arm_sizes(looks: Looks, allocation: float) -> tuple[Sizes, ...]:
    """Control and treatment patients; the treatment arm's share is rounded half to even."""
    totals = [int(total) for total in looks.at]
    if looks.control is not None:
        return tuple(Sizes(c, total - c) for c, total in zip(looks.control, totals, strict=True))
    treated_parts, control_parts = as_typed(allocation).as_integer_ratio()
    parts = treated_parts + control_parts
    treated = [round(Fraction(total * treated_parts, parts)) for total in totals]
    return tuple(Sizes(total - t, t) for t, total in zip(treated, totals, strict=True))
