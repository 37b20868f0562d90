"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def with_options_of(gather: Callable[..., Any], argument: str) -> Callable[[Command], Command]:
    """Give a command the options of ``gather`` in place of one argument, which gets what that returns."""
    shared = inspect.signature(gather).parameters

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters

        @functools.wraps(command)
        def with_options(**given: Any) -> None:
            gathered = gather(**{name: given.pop(name) for name in shared})
            command(**{argument: gathered}, **given)

        every = [*(own for name, own in parameters.items() if name != argument), *shared.values()]
        with_options.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        with_options.__annotations__ = {each.name: each.annotation for each in every}
        return with_options

    return decorate
