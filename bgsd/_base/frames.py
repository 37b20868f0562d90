"""Tables that hold thresholds. pandas would round them to six decimals, and a reader might copy those."""

from typing import Any

import pandas as pd

from bgsd._base.checks import THRESHOLD


class _InFull(pd.DataFrame):
    @property
    def _constructor(self) -> type["_InFull"]:
        return _InFull

    def __repr__(self) -> str:
        with pd.option_context("display.float_format", f"{{:{THRESHOLD}}}".format):
            return super().__repr__()

    def _repr_html_(self) -> Any:
        with pd.option_context("display.float_format", f"{{:{THRESHOLD}}}".format):
            return super()._repr_html_()  # type: ignore[misc]


def with_thresholds(data: Any, *columns: str) -> pd.DataFrame:
    """A DataFrame that shows every digit, and knows that these columns are thresholds."""
    frame = _InFull(data)
    frame.attrs["thresholds"] = columns
    return frame


def thresholds_in(frame: pd.DataFrame) -> list[str]:
    named = ("threshold", "interim", "final", *frame.attrs.get("thresholds", ()))
    return [name for name in dict.fromkeys(named) if name in frame and frame[name].dtype == float]
