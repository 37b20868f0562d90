"""The package's error and warning, its stated limits, and the checks that raise them."""

import dataclasses
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any, cast

from bgsd._base.notes import defused

MAX_PATIENTS = 10_000_000
MAX_LOOKS = 1_000
MAX_TRIALS = 1_000_000_000
MAX_DESIGNS = 100_000
MAX_SCENARIOS = 10_000
MAX_REPLICATES = 100_000
MAX_CRITERIA = 50
MAX_COMPONENTS = 50
MAX_DRAWS = 10_000_000
MAX_ROWS = 2_000_000  # of a table
MAX_CACHE_BYTES = 4 * 2**30
MAX_DIGITS = 12  # of a calibrated threshold
THRESHOLD = f".{MAX_DIGITS}g"  # the format that shows them all


class Refusal(Exception):
    """bgsd's answer to what it was asked, and no fault of the code, so a notebook shows no traceback."""

    def _render_traceback_(self) -> list[str]:
        return [f"{type(self).__name__}: {self}"]


class InputError(Refusal, ValueError):
    """Bad input. The message names the key and the value, and says what would do instead.

    Parameters
    ----------
    key : str
        Where the fault lies: an argument or a study file's key, with its file and line if known.
    value : object
        What was given, or ``None`` if that would not help.
    problem : str
        What is wrong with it.

    Examples
    --------
    >>> import bgsd
    >>> try:
    ...     bgsd.Binary(better="less")
    ... except bgsd.InputError as error:
    ...     print(error.key, error.value)
    endpoint.better less
    """

    def __init__(self, key: str, value: object, problem: str) -> None:
        super().__init__(key, value, problem)
        self.key, self.value, self.problem = key, value, problem

    def __str__(self) -> str:
        shown = "" if self.value is None else f" = {_short.repr(_plain(self.value))}"
        return defused(f"{self.key or 'value'}{shown}: {self.problem}")


_short = reprlib.Repr()
_short.maxlist = 12
_short.maxstring = _short.maxother = 120


def _plain(value: Any) -> object:
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value[:13]]
    return value.tolist() if hasattr(value, "tolist") else value


def number(key: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise InputError(key, value, "must be a number")
    if not abs(cast(float, value)) < 1e300:
        raise InputError(key, value, "must be a finite number")
    result = float(value)
    if result < low:
        raise InputError(key, value, f"must be at least {low:,.12g}")
    if result > high:
        raise InputError(key, value, f"must be at most {high:,.12g}")
    return result


def positive(key: str, value: object, high: float = math.inf) -> float:
    result = number(key, value, high=high)
    if result <= 0:
        raise InputError(key, value, "must be above 0")
    return result


def whole(key: str, value: object, low: int, high: int) -> int:
    result = number(key, value, low)
    if not result.is_integer():
        raise InputError(key, value, "must be a whole number")
    if result > high:
        raise InputError(key, value, f"is past the limit of {high:,}")
    return int(value) if isinstance(value, numbers.Integral) else int(result)


def probability(key: str, value: object) -> float:
    result = number(key, value)
    if not 0 <= result <= 1:
        hint = f"; for {result:g}% write {result / 100:g}" if 1 < result <= 100 else ""
        raise InputError(key, value, f"must lie between 0 and 1{hint}")
    return result


def choice(key: str, value: object, options: Iterable[str]) -> str:
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    near = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f"; did you mean '{near[0]}'?" if near else ""
    raise InputError(key, value, f"must be one of {', '.join(options)}{hint}")


_LISTS = list | tuple | range


def is_list(value: object) -> bool:
    return isinstance(value, _LISTS) or getattr(value, "ndim", 0) > 0


def listed(value: Any) -> tuple[Any, ...]:
    """A list's items, or a single value as a list of one."""
    return tuple(value) if is_list(value) else (value,)


def in_words(items: Sequence[str], word: str = "and") -> str:
    """Such as "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def plural(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}s"


def increasing(key: str, values: tuple[float, ...]) -> None:
    for before, after in zip(values, values[1:], strict=False):
        if after <= before:
            raise InputError(
                key,
                values,
                f"must increase, but {after:g} follows {before:g}; values are cumulative",
            )


def stated(instance: Any) -> dict[str, Any]:
    """A dataclass's arguments that differ from their defaults."""
    values = ((field, getattr(instance, field.name)) for field in dataclasses.fields(instance))
    return {field.name: value for field, value in values if field.init and value != field.default}


def settle(instance: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
