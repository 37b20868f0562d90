"""Evaluate and calibrate Bayesian group sequential designs."""

import importlib as _importlib
import typing as _typing

from bgsd._base.version import VERSION as _VERSION

__version__ = _VERSION

if _typing.TYPE_CHECKING:
    from bgsd._public import *  # noqa: F403
else:
    # The engine takes a second to import, which `bgsd --help` should not wait for.
    def __getattr__(name: str) -> _typing.Any:
        if name == "__all__" or not name.startswith("_"):
            public = _importlib.import_module("bgsd._public")
            globals().update({own: getattr(public, own) for own in ("__all__", *public.__all__)})
        if name not in globals():
            raise AttributeError(f"module 'bgsd' has no attribute '{name}'")
        return globals()[name]

    def __dir__() -> list[str]:
        __getattr__("__all__")
        return sorted(globals())
