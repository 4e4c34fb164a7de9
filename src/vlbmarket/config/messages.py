"""Validate a section, and turn pydantic's list of errors into one sentence about one key."""

from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from vlbmarket.base.errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)

_WRONG_KIND = {
    "model_type": "keys with values",
    "model_attributes_type": "keys with values",
    "dict_type": "keys with values",
    "tuple_type": "a list such as [1, 2]",
    "list_type": "a list such as [1, 2]",
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text",
    "path_type": "a path",
}
_WRONG_VALUE = {
    "float_parsing": "a number with a decimal point and no unit",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "finite_number": "a finite number",
}


def validate(model: type[Model], data: Any, prefix: str = "", folder: Path = Path()) -> Model:
    """`data` as a `model`. `prefix` is its dotted key, and `folder` is where its relative paths start."""
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as failure:
        located = [(_keys(error, data), error) for error in failure.errors()]
    keys, error = min(located, key=_rank)
    if error["type"] == "missing":
        keys = keys[:-1]
    place = prefix + "".join(f", entry {key + 1}" if isinstance(key, int) else f".{key}" for key in keys)
    raise InputError(": ".join(filter(None, [place.lstrip("."), _sentence(error)])))


def _rank(located: tuple[list[str | int], ErrorDetails]) -> tuple[bool, bool, int]:
    """A misspelt key may explain other errors. Of a union's, the deepest is about the form that was meant."""
    keys, error = located
    return error["type"] != "unknown_key", error["type"] in _WRONG_KIND, -len(keys)


def _keys(error: ErrorDetails, data: Any) -> list[str | int]:
    """The error's location without the labels that pydantic adds for the branches of a union."""
    keys: list[str | int] = []
    for position, key in enumerate(error["loc"], start=1):
        is_missing = error["type"] == "missing" and position == len(error["loc"])
        if is_missing or (key in data if isinstance(data, dict) else isinstance(key, int)):
            keys.append(key)
            data = None if is_missing or not isinstance(data, dict | list | tuple) else data[key]  # type: ignore[index]
    return keys


def _sentence(error: ErrorDetails) -> str:
    kind, context, given = error["type"], error.get("ctx", {}), error["input"]
    key = error["loc"][-1] if error["loc"] else ""
    shown = "nothing" if given is None else repr(given) if len(repr(given)) <= 60 else f"{given!r:.57}..."
    match kind:
        case "missing":
            what = f"entry {key + 1}" if isinstance(key, int) else f"the key '{key}'"
            return f"{what} is missing; add it"
        case "value_error" | "unknown_key":
            return str(context["error"])
        case "union_tag_not_found":
            return f"the key {context['discriminator']} is missing; add it"
        case "union_tag_invalid":
            choices = context["expected_tags"].replace("'", "").split(", ")
            return f"unknown {context['discriminator'][1:-1]} '{context['tag']}'. {suggest(context['tag'], choices)}"
        case "too_short":
            return f"needs at least {context['min_length']} entry; add one"
    if wanted := (_WRONG_KIND | _WRONG_VALUE).get(kind):
        return f"must be {wanted}, not {shown}"
    return f"{error['msg'].replace('Input should', 'must')}, not {shown}"
