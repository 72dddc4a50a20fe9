"""Shows typer a command's shared options one by one, and lets no option drop a file."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

from typer.models import OptionInfo

from ..tables.errors import InputError


def for_typer(command: Callable[..., None]) -> Callable[..., None]:
    """A parameter named `options` is a dataclass, each of whose fields becomes an option."""
    own = dict(inspect.signature(command).parameters)
    group = own.pop("options").annotation if "options" in own else None
    shared = inspect.signature(group).parameters if group else {}
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own.values(), *shared.values())]
    # Of an option that is given twice, the parser would keep the last without a word.
    flags = {each.name: flag for each in parameters if (flag := _single_file_flag(each))}
    parameters = [_as_list(each) if each.name in flags else each for each in parameters]

    @wraps(command)
    def run(**given: Any) -> None:
        for name, flag in flags.items():
            given[name] = _only(flag, given[name]) or (own.get(name) or shared[name]).default
        if group:
            given["options"] = group(**{name: given.pop(name) for name in shared})
        command(**given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _single_file_flag(parameter: inspect.Parameter) -> str | None:
    kind, info, *_ = (*get_args(parameter.annotation), None, None)
    # Within Annotated, typer keeps an option's first flag as its `default`.
    return str(info.default) if isinstance(info, OptionInfo) and kind in (Path, Path | None) else None


def _as_list(parameter: inspect.Parameter) -> inspect.Parameter:
    annotation = Annotated[list[Path] | None, get_args(parameter.annotation)[1]]
    required = parameter.default is parameter.empty
    return parameter.replace(annotation=annotation, default=parameter.empty if required else None)


def _only(flag: str, given: list[Path] | None) -> Path | None:
    first, second, *_ = (*dict.fromkeys(given or ()), None, None)
    if second:
        raise InputError(f"{flag}: takes one file, but is given both {first} and {second}")
    return first
