"""A study's `data` block, and the options of one analysis laid over it."""

from collections.abc import Mapping
from typing import Any

from pydantic import create_model

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._study.data.options import ARMS, COLUMNS, DataOptions
from bgsd._study.reading import under, word
from bgsd._study.vocabulary import Text, section_of

# As the command's options are spelt: `arm_column` is `columns.arm`.
_FLAT = {f"{name}_column": ("columns", name) for name in COLUMNS}
_FLAT |= {f"{arm}_label": ("labels", arm) for arm in ARMS}


_Choices = section_of(
    DataOptions,
    columns=(Any, None),
    labels=(Any, None),
    where=(Any, None),
    id_column=Text | None,
    sheet=Text | None,
    encoding=Text | None,
)
_FLAT_KEYS: dict[str, Any] = dict.fromkeys(_FLAT, (Text, ""))
_Block: Any = create_model("_Block", __base__=_Choices, **_FLAT_KEYS)


def conditions(texts: Any) -> dict[str, str]:
    """From texts such as `PARAMCD=PFS,OS`."""
    where: dict[str, str] = {}
    for text in check.listed(texts):
        name, sign, values = (part.strip() for part in str(text).partition("="))
        if not (name and sign) or name.endswith(("!", "<", ">")) or values.startswith("="):
            raise InputError("where", text, "must be COLUMN=VALUE, or COLUMN=A,B for either value")
        if word(name) in map(word, where):
            raise InputError(
                "where", text, f"names {name} again; write {name}=A,B for either value"
            )
        where[name] = values
    return where


def read_block(given: Any) -> DataOptions:
    keys = dict(_Block.parse(given, "data"))
    with under("data"):
        if keys["where"] is not None and not isinstance(keys["where"], Mapping):
            keys["where"] = conditions(keys["where"])
        flat = {name: value for name in _FLAT if (value := keys.pop(name))}
        keys = vars(DataOptions(**keys | {"event_label": keys["event_label"] or ()}))
        for name, value in flat.items():
            group, key = _FLAT[name]
            if key in keys[group]:
                raise InputError(name, value, f"is also given as {group}.{key}; keep one")
            keys[group][key] = value
        return DataOptions(**keys)


def _entries(options: DataOptions) -> dict[tuple[str, str], tuple[str, Any]]:
    """By the question that each choice answers: its key, and its value."""
    entries = {}
    for group, own in options.to_dict().items():
        for key, value in own.items() if isinstance(own, dict) else [("", own)]:
            is_status = (group, key) == ("columns", "censor")
            question = group, "event" if is_status else word(key)
            # Two columns may differ only in their case, and each keeps its condition.
            entries[(group, key) if question in entries else question] = key, value
    return entries


def overlaid(block: DataOptions | None, given: Mapping[str, Any]) -> tuple[DataOptions, list[str]]:
    """The options in force, and the keys of the block that ``given`` overrides."""
    stated = {name: value for name, value in given.items() if value is not None}
    fixed, asked = _entries(block or DataOptions()), _entries(DataOptions(**stated))
    if stated.get("blank_is_no") is False:
        asked["blank_is_no", ""] = "", False
    if ("accept", "") in fixed:  # the checks that the study accepts stay accepted
        more = asked.get(("accept", ""), ("", []))[1]
        asked["accept", ""] = "", [*fixed.pop(("accept", ""))[1], *more]
    keys: dict[str, Any] = {}
    for (group, _), (key, value) in (fixed | asked).items():
        keys[group] = keys.get(group, {}) | {key: value} if key else value
    changed = [
        f"data.{question[0]}.{own[0]}".rstrip(".")
        for question, own in fixed.items()
        if word(str(asked.get(question, own))) != word(str(own))
    ]
    return DataOptions(**keys), changed
