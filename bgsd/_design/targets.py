"""What a calibration must achieve, and what it may change."""

import math
from dataclasses import dataclass

from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError

_SPENDING = ("obrien_fleming", "pocock", "hwang_shih_decani", "kim_demets")
_OBJECTIVES = ("power", "expected_n", "expected_duration", "max_n")


class Infeasible(Exception):
    """No design meets the targets. The message says which one fails, and how near it came."""


@dataclass(frozen=True)
class Spending:
    """An alpha-spending function. The first two are Lan-DeMets and take no parameter."""

    name: str
    parameter: float | None = None

    def __post_init__(self) -> None:
        key = "calibrate.boundary.parameter"
        takes_one = (
            check.choice("calibrate.boundary.spending", self.name, _SPENDING) in _SPENDING[2:]
        )
        if takes_one != (self.parameter is not None):
            raise InputError(
                key, self.parameter, f"{self.name} takes {'one' if takes_one else 'none'}"
            )
        if takes_one:
            check.number(key, self.parameter, 1e-3 if self.name == "kim_demets" else -40, 40)

    def spent(self, alpha: float, fraction: float) -> float:
        """The type I error allowed up to this fraction of the last look."""
        if self.name == "obrien_fleming":
            return float(2 * special.ndtr(special.ndtri(alpha / 2) / math.sqrt(fraction)))
        if self.name == "pocock":
            return alpha * math.log1p((math.e - 1) * fraction)
        if not self.parameter:
            return alpha * fraction
        if self.name == "kim_demets":
            return float(alpha * fraction**self.parameter)
        return alpha * math.expm1(-self.parameter * fraction) / math.expm1(-self.parameter)


def checked_range(key: str, given: object) -> tuple[float, float]:
    ends = tuple(check.number(key, end) for end in check.listed(given))
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(key, given, "must be [lowest, highest]")
    return ends[0], ends[1]


@dataclass(frozen=True, kw_only=True)
class Targets:
    """The ``calibrate`` block of a study file."""

    alpha: float
    power: float | None = None
    scenario: str | None = None
    control_range: tuple[float, float] | None = None
    boundary: str | Spending = "free"
    objective: str | None = None
    timing: str = "fixed"

    def __post_init__(self) -> None:
        check.number("calibrate.alpha", check.probability("calibrate.alpha", self.alpha), 1e-5, 0.5)
        if self.power is not None:
            check.probability("calibrate.power", self.power)
        if self.control_range is not None:
            ends = checked_range("calibrate.control_range", self.control_range)
            check.settle(self, control_range=ends)
        if not isinstance(self.boundary, Spending):
            check.choice(
                "calibrate.boundary", self.boundary, ("constant", "haybittle_peto", "free")
            )
        check.choice("calibrate.timing", self.timing, ("fixed", "free"))
        if self.objective is not None:
            check.choice("calibrate.objective", self.objective, _OBJECTIVES)
        if self.objective == "max_n" and self.timing == "free":
            raise InputError(
                "calibrate.timing", "free", "with max_n the looks keep their fractions"
            )
        if self.objective == "max_n" and self.power is None:
            raise InputError("calibrate.power", None, "is needed to find the smallest size")
