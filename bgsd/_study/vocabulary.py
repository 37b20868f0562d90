"""The kinds of value that study, params and data files share, as people type them."""

import dataclasses
import difflib
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Annotated, Any, Self, get_type_hints

import pydantic
from pydantic import BaseModel, BeforeValidator, ConfigDict

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._study.reading import word

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_GROUPED = re.compile(r"(?<=\d)[_ '\xa0\u2009\u2019\u202f](?=\d{3}\b)|(?<=\d)_(?=\d)")
_PLAIN = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width
YES, NO = ("true", "yes", "y", "t", "1", "on"), ("false", "no", "n", "f", "0", "off")


def parse_number(value: Any) -> float:
    """`0.975`, `97.5%`, `1e6`, `10 000`, or a decimal comma where it can be nothing else."""
    if not isinstance(value, str):
        return check.number("", value)
    text = _GROUPED.sub("", value.translate(_PLAIN).strip())
    for mark, group in (".,", ",."):  # with both marks, the last is the decimal one
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+\{mark}\d+", text):
            text = text.replace(group, "")
    scale, text = (-2, text[:-1].strip()) if text.endswith("%") else (0, text)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", text):
        raise InputError(
            "", value, "is ambiguous; write no thousands separator, and a decimal point"
        )
    if not _NUMBER.fullmatch(text := text.replace(",", ".", 1)):
        raise InputError("", value, "must be a number")
    return check.number("", float(Decimal(text).scaleb(scale)))


def parse_whole(value: Any) -> int:
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.strip()):
        raise InputError("", value, "is ambiguous; write a whole number with no separator")
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return check.whole("", value, 0, 2**63)
    return check.whole("", parse_number(value), 0, 2**53)


def _ratio(value: Any) -> float:
    if isinstance(value, str) and value.count(":") == 1:
        treated, control = (check.positive("", parse_number(part)) for part in value.split(":"))
        return treated / control
    return parse_number(value)


def _flag(value: Any) -> bool:
    if (text := word(str(value))) not in YES + NO:
        raise InputError("", value, "must be true or false")
    return text in YES


def _text(value: Any) -> str:
    if isinstance(value, Mapping) or check.is_list(value):
        raise InputError("", value, "must be text")
    return "null" if value is None else str(value).strip()


def is_null(value: Any) -> bool:
    return value is None or isinstance(value, str) and word(value) in ("", "~", "null", "none")


def _one_or_more(parse: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(lambda v: [parse(x) for x in v] if check.is_list(v) else parse(v))


def _number_or_null(value: Any) -> float | None:
    return None if is_null(value) else parse_number(value)


def _per_arm(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return parse_number(value)
    arms = {word(str(key)): own for key, own in value.items()}
    if sorted(arms) != ["control", "treatment"]:
        raise InputError("", value, "must be a number, or have the keys control and treatment")
    return parse_number(arms["control"]), parse_number(arms["treatment"])


Number = Annotated[float, BeforeValidator(parse_number)]
Probability = Annotated[float, BeforeValidator(lambda v: check.probability("", parse_number(v)))]
Whole = Annotated[int, BeforeValidator(parse_whole)]
Ratio = Annotated[float, BeforeValidator(_ratio)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Text = Annotated[str, BeforeValidator(_text)]
Word = Annotated[str, BeforeValidator(lambda value: word(_text(value)))]
Texts = Annotated[Any, _one_or_more(_text)]
Numbers = Annotated[Any, _one_or_more(parse_number)]
_PerArm = Annotated[Any, BeforeValidator(_per_arm)]
ByLook = Annotated[Any, _one_or_more(_number_or_null)]


def _worded(given: Mapping[Any, Any]) -> dict[str, Any]:
    """With each key as `word` spells it. Two that differ only in their spelling are refused."""
    keys: dict[str, Any] = {}
    for typed, value in given.items():
        if (name := word(str(typed))) in keys:
            raise InputError(name, value, "is given twice; keep one")
        keys[name] = value
    return keys


class Section(BaseModel):
    """A group of keys. An unknown one is refused, with the nearest known one suggested."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise InputError("", given, "must be keys and values")
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        kept = {}
        for name, value in _worded(given).items():
            if name not in fields:
                near = difflib.get_close_matches(name, fields, n=1)
                hint = f"did you mean '{near[0]}'?" if near else f"use {', '.join(fields)}"
                raise InputError(name, value, f"is not a known key; {hint}")
            if not (is_null(value) and fields[name].default is None):
                kept[name] = value
        return kept

    @classmethod
    def parse(cls, given: Any, key: str = "") -> Self:
        try:
            return cls.model_validate(given)
        except pydantic.ValidationError as failure:
            first = failure.errors()[0]
        parts = [key, *(str(p + 1) if isinstance(p, int) else p for p in first["loc"])]
        cause, value = first.get("ctx", {}).get("error"), first["input"]
        if isinstance(cause, InputError):
            parts, value, problem = [*parts, cause.key], cause.value, cause.problem
        elif first["type"] == "missing":
            value, problem = None, "is missing"
        else:
            problem = first["msg"].replace("Input should", "must").replace("a valid", "a")
        raise InputError(".".join(filter(None, parts)), value, problem)


_READ_AS: dict[Any, Any] = {  # by the annotation of a dataclass's field
    float: Number,
    int: Whole,
    bool: Flag,
    str: Word,
    float | None: Number | None,
    int | None: Whole | None,
    str | None: Word | None,
    tuple[float, float]: list[Number],
    tuple[float, float] | None: list[Number] | None,
    Sequence[float]: Numbers,
    float | Sequence[float] | None: Numbers,
    float | Sequence[float | None] | None: ByLook,
    float | tuple[float, float] | None: _PerArm,
}


def section_of(*kinds: type, **read_as: Any) -> Any:
    """The section whose keys are the arguments of a dataclass, or of several.

    Each is read as its annotation says, and is otherwise left as it was typed. ``read_as`` gives a
    key another type, or a type and a default.
    """
    keys: dict[str, Any] = {}
    for kind in kinds:
        hints = get_type_hints(kind)
        for name, default in _arguments_of(kind).items():
            own = read_as.get(name, _READ_AS.get(hints[name], Any))
            keys[name] = own if isinstance(own, tuple) else (own, default)
    return pydantic.create_model(kinds[0].__name__, __base__=Section, **keys)


def _arguments_of(kind: type) -> dict[str, Any]:
    """A dataclass's public fields, with the default of each or else an ellipsis."""
    fields = (own for own in dataclasses.fields(kind) if own.init and not own.name.startswith("_"))
    return {own.name: ... if own.default is dataclasses.MISSING else own.default for own in fields}
