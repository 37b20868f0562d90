"""What a notebook has computed under its present assumptions."""

from types import SimpleNamespace
from typing import Any

from bgsd._base.checks import InputError


class Found(SimpleNamespace):
    """Each `Run` starts a new one, so no result outlives the assumptions behind it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # for which Jupyter and pickle look
            raise AttributeError(name)
        problem = "has not been computed for these assumptions; run the cells above to their end"
        raise InputError(f"found.{name}", None, problem)
