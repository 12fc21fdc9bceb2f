"""Lets commands share a group of options, written once as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, cast

Command = Callable[..., None]


def with_option_group(name: str, group: type, left_out: Collection[str] = ()) -> Callable[[Command], Command]:
    """Typer sees the group's fields; the command gets them as one object, in its parameter `name`."""
    shared = [field for field in inspect.signature(group).parameters.values() if field.name not in left_out]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathering(**values: Any) -> None:
            values[name] = group(**{field.name: values.pop(field.name) for field in shared})
            command(**values)

        own = [
            parameter
            for parameter in inspect.signature(command).parameters.values()
            if parameter.name != name
        ]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *shared)]
        cast(Any, gathering).__signature__ = inspect.Signature(parameters)
        gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return gathering

    return decorate
