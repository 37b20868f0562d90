"""The keys in which studies differ, however each was spelt."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from bgsd._models.registry import truths_of
from bgsd._study.study import Study

_ABOUT_THE_FILE = ("version", "title", "names", "calibrated", "figures")


def _keys(study: Study) -> dict[str, Any]:
    """Scenarios go by their names and their true values, and a prior by what is used."""
    keys = {key: own for key, own in study.to_dict().items() if key not in _ABOUT_THE_FILE}
    for holder in (keys, keys.get("predictive", {})):
        if isinstance(holder.get("prior"), dict):
            holder["prior"].pop("fitted_from", None)
    scenarios = {}
    for own, truth in zip(keys["scenarios"], truths_of(study.design, study.scenarios), strict=True):
        if "change_times" not in own:
            own = {key: v for key, v in own.items() if not key.startswith(("control", "treatment"))}
            own |= {"control": truth.control, "effect": truth.effect}
        if table := truth.scenario.simulated:
            own["simulated"] = f"{table.count:,} trials ({table.digest[:8]})"
        scenarios[own.pop("name")] = own
    return keys | {"scenarios": scenarios}


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_is_same, one, other))
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
    return bool(one == other)


def _opened(key: str, value: Any) -> Any:
    """Criteria go by their numbers. A threshold that is the same at every look is one number."""
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return dict(enumerate(value, 1))
    if key.endswith(("probability", "margin")) and isinstance(value, list) and len(set(value)) == 1:
        return value[0]
    return value


def _differing(key: str, given: Sequence[Any]) -> Iterator[tuple[str, list[Any]]]:
    values = [_opened(key, own) for own in given]
    if all(isinstance(own, dict) for own in values):
        for name in dict.fromkeys(name for own in values for name in own):
            yield from _differing(f"{key}.{name}".lstrip("."), [own.get(name) for own in values])
    elif not all(_is_same(values[0], own) for own in values):
        yield key, list(given)


def changes_among(studies: Sequence[Study]) -> dict[str, list[Any]]:
    """Each study's value of every key that is not the same in all. ``None`` is a key that it lacks."""
    return dict(_differing("", [_keys(study) for study in studies]))
