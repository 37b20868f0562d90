"""Signatures as a tooltip should show them: in the types' public names, with no module paths."""

import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any

_STANDS_FOR = {
    "Endpoint": "Binary | Normal | Count | Survival | Estimate",
    "Mixture": "BetaPrior | GammaPrior | NormalPrior | LogNormalPrior | NormalInverseGammaPrior",
    "Designs": "Design | Sequence[Design] | Mapping[Any, Design]",
    "Array": "ndarray",
    "_Verification": "tuple[DataFrame, DataFrame, DataFrame]",
    **dict.fromkeys(["Arm", "Record", "Tabulated"], "object"),
}


class _Unquoted(str):
    __repr__ = str.__str__


def _public(annotation: object) -> object:
    if annotation is inspect.Signature.empty:
        return annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    if "_array_like" in text:  # which NumPy spells out in ten lines
        return _Unquoted("ArrayLike")
    text = re.sub(r"numpy\.ndarray\[.*?dtype\[.*?\]\]", "ndarray", text)
    return _Unquoted(
        re.sub(r"(?:\w+\.)*(\w+)", lambda name: _STANDS_FOR.get(name[1], name[1]), text)
    )


def _rewrite(function: Callable[..., Any]) -> None:
    if not hasattr(function, "__signature__"):  # or else another class has inherited it too
        whole = inspect.signature(function)
        shown = [
            own.replace(annotation=_public(own.annotation))
            for name, own in whole.parameters.items()
            if not name.startswith("_") or own.kind is own.VAR_KEYWORD
        ]
        returned = whole.empty if function.__name__ == "__init__" else whole.return_annotation
        vars(function)["__signature__"] = inspect.Signature(
            shown, return_annotation=_public(returned)
        )


def show_public_types(values: Iterable[Any]) -> None:
    """Rewrite the signatures of these functions, and of these classes and their methods."""
    for value in values:
        members = [value]
        if inspect.isclass(value):
            members = [
                getattr(member, "__func__", member)  # of a class method
                for parent in value.__mro__
                for name, member in vars(parent).items()
                if parent.__module__.startswith("bgsd.")
                and (name == "__init__" or not name.startswith("_"))
            ]
        for function in filter(inspect.isfunction, members):
            _rewrite(function)
