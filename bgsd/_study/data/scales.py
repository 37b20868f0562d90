"""An estimate's numbers against each other, so that a log is never taken for a ratio, or the reverse.

A 95% interval lies 1.96 standard errors to either side of the estimate, on the log scale for a ratio, and a z
statistic is their quotient, which also gives the chi-square and the p-value. Each possible reading of the
numbers is set against those, allowing for rounding. If another reading fits and the stated one does not,
the estimate is refused. Any other gap is a `Doubt`, for the caller to act on.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError

_SLACK = 0.04  # of the interval's half width; Student's t with 30 degrees of freedom just passes it
_SCALES = {"estimate": "a difference", "ratio": "a ratio", "log_ratio": "the log of a ratio"}
_LARGEST_LOG = 30
_LARGEST_SE = (
    10  # of a log ratio; one event in each arm gives under 2, and a diverging fit thousands
)
_COARSE = 0.05  # the share of a standard error that the rounding of its interval may leave open
_OTHER_TEST = 0.1  # how far a log-rank or a t-test may lie from Wald's z; a 90% interval gives 0.19
TESTS = {"z": "z statistic", "chi_square": "chi-square", "p": "p-value"}
CHECKED_BY = (*TESTS, "null", "df", "level")

_Numbers = Mapping[str, float]


class Doubt(NamedTuple):
    """The ``finding`` has the estimate as its subject."""

    finding: str
    advice: str
    is_settled: bool = False
    """Whether the row's test settles it. The ``advice`` then says what was done."""


def _half_width(row: _Numbers, by_t: bool = False) -> float:
    """Of the interval, in standard errors. SAS gives a Wald test's `DF` as 1."""
    upper = (1 + row.get("level", 0.95)) / 2
    return float(
        special.stdtrit(min(row["df"], 1e9), upper)
        if by_t and row.get("df", 0) > 1
        else special.ndtri(upper)
    )


def _rounding(value: float) -> float:
    """Half a unit in its last decimal, of which it is taken to have at least two."""
    places = -int(Decimal(repr(float(value))).as_tuple().exponent)
    return max(0.5 * 10.0 ** -max(places, 2), 1e-7 * abs(value))


def _on_link(value: float, is_ratio: bool) -> tuple[float, float]:
    """With its rounding error. It is NaN if it cannot be a ratio."""
    if not is_ratio:
        return value, _rounding(value)
    return (math.log(value), _rounding(value) / value) if value > 0 else (math.nan, math.nan)


def _gaps(
    value: float, row: _Numbers, is_ratio: bool, has_ratio_limits: bool
) -> tuple[float, float]:
    """By how much one reading misses the interval, and how much of that rounding explains."""
    pairs = [
        _on_link(value, is_ratio),
        *(_on_link(row[k], has_ratio_limits) for k in ("lower", "upper")),
    ]
    (centre, low, high), errors = zip(*pairs, strict=True)
    width = _half_width(row)
    half = width * row["se"] if "se" in row else (high - low) / 2
    rounding = errors[0] + max(errors[1:]) + (width * _rounding(row["se"]) if "se" in row else 0)
    return abs(low + high - 2 * centre) / 2 + abs((high - low) / 2 - half), 2 * rounding


def _fits_interval(value: float, row: _Numbers, is_ratio: bool, has_ratio_limits: bool) -> bool:
    gap, rounding = _gaps(value, row, is_ratio, has_ratio_limits)
    low, high = (_on_link(row[end], has_ratio_limits)[0] for end in ("lower", "upper"))
    return gap <= rounding + _SLACK * (high - low) / 2


def _z_range(test: str, value: float) -> tuple[float, float]:
    """The z statistics that give this, as rounded; their size alone, unless the test has a sign."""
    low, high = value - _rounding(value), value + _rounding(value)
    if test == "z":
        return low, high
    if test == "chi_square":
        return math.sqrt(max(low, 0)), math.sqrt(max(high, 0))
    return -float(special.ndtri(min(high, 1) / 2)), -float(special.ndtri(max(low, 0) / 2))


def _fits_test(test: str, value: float, row: _Numbers, is_ratio: bool, per: float = 1) -> bool:
    """With the standard error of the normal estimate taken as ``se`` over ``per``."""
    centre, error = _on_link(value, is_ratio)
    low, high = _z_range(test, row[test])

    def fits(null: float) -> bool:
        z = (centre - null) / row["se"] * per
        rounding = (error * per + abs(z) * _rounding(row["se"])) / row["se"]
        return low - rounding <= (z if test == "z" else abs(z)) <= high + rounding

    return fits(0) or ("null" in row and fits(_on_link(row["null"], is_ratio)[0]))


def other_scale(key: str, evidence: str) -> str:
    """The complaint that something fits the scale on which the estimate was not read."""
    other = "log_ratio" if key == "ratio" else "ratio"
    option = f"give it as {other}, as with --{other.replace('_', '-')}-column"
    remedy = "check endpoint.effect" if key == "estimate" else option
    return f"is read as {_SCALES[key]}, but {evidence} fits {_SCALES[other]}; {remedy}"


def _against_tests(key: str, row: _Numbers) -> list[Doubt]:
    """Any doubt. A p-value may come from Student's t, and a chi-square from another test."""
    value, is_ratio = row[key], key == "ratio"
    for test in [test for test in TESTS if test in row and "se" in row]:
        if _fits_test(test, value, row, is_ratio):
            return []
        if test == "z" and _fits_test(
            "chi_square", value, {**row, "chi_square": row["z"]}, is_ratio
        ):
            return []  # as geepack's statistic is
        if test == "p" and not _rounding(row["p"]) < row["p"] <= 1:
            return []
        if _fits_test(test, value, row, not is_ratio):
            raise InputError(key, value, other_scale(key, f"its {TESTS[test]}"))
        if test == "z":
            quotient = _on_link(value, is_ratio)[0] / row["se"]
            finding = (
                f"gives a z statistic of {quotient:.4g} with its standard error, but the table's is "
                f"{row['z']:g}"
            )
            advice = (
                "Name the estimate's own standard error with --se-column. If the test is against a "
                "margin, give that in a column headed null"
            )
            return [Doubt(finding, advice)]
    return []


def _has_own_se(row: _Numbers) -> bool:
    """Whether a test shows that `se` is that of the ratio itself, as emmeans and Stata give it."""
    tests = _sharp_tests(row) if "ratio" in row and "se" in row else []
    return any(
        _fits_test(test, row["ratio"], row, True, per=row["ratio"])
        and not _fits_test(test, row["ratio"], row, True)
        for test in tests[:1]
    )


def _against_width(key: str, row: _Numbers, se: float, has_ratio_limits: bool) -> list[Doubt]:
    """Any doubt about a standard error that rests on the interval alone."""
    ends = [_on_link(row[end], has_ratio_limits) for end in ("lower", "upper")]
    if (share := (ends[0][1] + ends[1][1]) / (ends[1][0] - ends[0][0])) > _COARSE:
        finding = (
            f"has limits, {row['lower']:g} and {row['upper']:g}, whose rounding leaves its standard error "
            f"open by {share:.0%}"
        )
        return [Doubt(finding, "Give them with more digits, or the standard error itself")]
    centre, rounding = _on_link(row[key], key == "ratio")
    nulls = [0, *([_on_link(row["null"], key == "ratio")[0]] if "null" in row else [])]
    for test in _sharp_tests(row)[:1]:
        values = [abs(row[test]), *([2 * row["p"]] if test == "p" else [])]  # it may be one-sided
        sizes = [sum(_z_range(test, value)) / 2 for value in values]
        gaps = [
            abs(abs(centre - null) / se / z - 1) - rounding / se / z
            for z in sizes
            if z
            for null in nulls
        ]
        if min(gaps, default=0) > _OTHER_TEST + share and 1 < sizes[0] < (
            4 if test == "p" else math.inf
        ):
            finding = (
                f"has an interval that gives a standard error of {se:.4g}, and a {TESTS[test]} that gives "
                f"{abs(centre - nulls[-1]) / sizes[0]:.4g}"
            )
            advice = (
                "Give the standard error itself; or the interval's level in a column headed level, if it "
                "is not 95%; or the test's margin in one headed null"
            )
            return [Doubt(finding, advice)]
    return []


def _refuse_other_scale(key: str, row: _Numbers, has_ratio_limits: bool) -> None:
    value, is_ratio = row[key], key == "ratio"
    gap, rounding = _gaps(value, row, is_ratio, has_ratio_limits)
    other_gap, other_rounding = _gaps(value, row, not is_ratio, not is_ratio)
    fits_better = other_gap <= other_rounding and not gap <= rounding
    only_other_fits = _fits_interval(value, row, not is_ratio, not is_ratio) and not _fits_interval(
        value, row, is_ratio, has_ratio_limits
    )
    # A difference may have a skewed interval by right, so it needs its standard error to agree too.
    if (fits_better or only_other_fits) and (key != "estimate" or "se" in row):
        raise InputError(key, value, other_scale(key, "its interval"))


def _sharp_tests(row: _Numbers) -> list[str]:
    """Those with digits enough to give a standard error. A p-value that rounds to 0 would fit any."""
    return [test for test in TESTS if test in row and abs(row[test]) > 10 * _rounding(row[test])]


def _against_interval(key: str, row: _Numbers, has_ratio_limits: bool) -> tuple[float, list[Doubt]]:
    """The standard error that the interval gives, and any doubt about it."""
    _refuse_other_scale(key, row, has_ratio_limits)
    centre = _on_link(row[key], key == "ratio")[0]
    low, high = (_on_link(row[end], has_ratio_limits)[0] for end in ("lower", "upper"))
    ends = f"{row['lower']:g} to {row['upper']:g}"
    if not (low <= centre <= high and low < high):
        raise InputError(
            key, row[key], f"is not inside its interval, {ends}; are they on one scale?"
        )
    se = (high - low) / (2 * _half_width(row, by_t=True))
    if _fits_interval(row[key], row, key == "ratio", has_ratio_limits):
        return se, [] if "se" in row else _against_width(key, row, se, has_ratio_limits)
    if "se" not in row:
        finding = (
            f"is not at the centre of its interval, {ends}, so the standard error taken from the "
            f"width, {se:.4g}, may be wrong"
        )
        return se, [Doubt(finding, "Give the standard error itself, as se")]
    if row.get("df", 0) > 1:
        by_t = {**row, "se": row["se"] * _half_width(row, by_t=True) / _half_width(row)}
        if _fits_interval(row[key], by_t, key == "ratio", has_ratio_limits):
            return se, []
    if key == "ratio" and math.isclose(row["se"] / row[key], se, rel_tol=_SLACK / 2):
        problem = (
            f"is that of the ratio itself, as its interval shows, and that of the log is {se:.4g}. To use "
            "the interval, name it with --lower-column and --upper-column"
        )
        raise InputError("se", row["se"], problem)
    finding = (
        f"has an interval, {ends}, that does not agree with its standard error of {row['se']:g}: as a "
        f"{row.get('level', 0.95):.0%} interval it gives {se:.4g}"
    )
    if any(_fits_test(test, row[key], row, key == "ratio") for test in _sharp_tests(row)):
        said = "The standard error is used, since the row's test agrees with it"
        return se, [Doubt(finding, said, is_settled=True)]
    advice = (
        "Give the right standard error alone, which for a ratio is that of its log; or name the interval "
        "with --lower-column and --upper-column, with its level in a column headed level if it is not 95%"
    )
    return se, [Doubt(finding, advice)]


def checked_estimate(
    row: _Numbers, has_ratio_limits: bool = False
) -> tuple[dict[str, float], list[Doubt]]:
    """Its value and ``se``, and any doubts, from those or ``lower`` and ``upper``, and any of `CHECKED_BY`.

    The interval is on the value's scale, unless a log ``has_ratio_limits``.
    """
    keys = [key for key in ("estimate", "ratio", "log_ratio") if key in row]
    if len(keys) != 1:
        raise InputError("ratio", row.get("ratio"), "is given beside log_ratio; keep one")
    key = keys[0]
    if ("lower" in row) != ("upper" in row):
        raise InputError("lower and upper", None, "are both needed for an interval")
    if key == "ratio" and row[key] <= 0:
        raise InputError(key, row[key], "must be above 0; if it is a log, give it as log_ratio")
    se = check.positive("se", row["se"]) if "se" in row else math.nan
    has_ratio_limits = has_ratio_limits or key == "ratio"
    if _has_own_se(row):
        finding = "has the standard error of the ratio itself, as the row's test shows"
        said = f"That of the log, {se / row[key]:.4g}, is used"
        return {key: row[key], "se": se / row[key]}, [Doubt(finding, said, is_settled=True)]
    is_extreme = abs(_on_link(row[key], key == "ratio")[0]) > _LARGEST_LOG or se > _LARGEST_SE
    if key != "estimate" and is_extreme:
        problem = (
            "is too extreme or too uncertain for a ratio, as when an arm has no event and the fit "
            "diverges; give the patients' rows instead, or a penalised fit"
        )
        raise InputError(key, row[key], problem)
    doubts = _against_tests(key, row)
    if "lower" in row:
        from_interval, more = _against_interval(key, row, has_ratio_limits)
        se, doubts = row.get("se", float(f"{from_interval:.7g}")), doubts + more
    return {key: row[key], "se": se}, doubts
