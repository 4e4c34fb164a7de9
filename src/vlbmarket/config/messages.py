"""Validate a section, and turn pydantic's list of errors into one sentence about one key."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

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
    # A misspelt key explains a missing one. Of a union's errors, the deepest is about the form that was meant.
    keys, error = min(
        located,
        key=lambda pair: (
            pair[1]["type"] != "extra_forbidden",
            pair[1]["type"] in _WRONG_KIND,
            -len(pair[0]),
        ),
    )
    if error["type"] in ("extra_forbidden", "missing"):
        keys = keys[:-1]
    place = prefix + "".join(f", entry {key + 1}" if isinstance(key, int) else f".{key}" for key in keys)
    raise InputError(": ".join(filter(None, [place.lstrip("."), _sentence(error, model)])))


def _keys(error: ErrorDetails, data: Any) -> list[str | int]:
    """The error's location without the labels that pydantic adds for the branches of a union."""
    keys: list[str | int] = []
    for position, key in enumerate(error["loc"], start=1):
        is_missing = error["type"] == "missing" and position == len(error["loc"])
        if is_missing or (key in data if isinstance(data, dict) else isinstance(key, int)):
            keys.append(key)
            data = None if is_missing or not isinstance(data, dict | list | tuple) else data[key]  # type: ignore[index]
    return keys


def _sentence(error: ErrorDetails, model: type[BaseModel]) -> str:
    kind, context, given = error["type"], error.get("ctx", {}), error["input"]
    key = error["loc"][-1] if error["loc"] else ""
    shown = "nothing" if given is None else repr(given) if len(repr(given)) <= 60 else f"{given!r:.57}..."
    match kind:
        case "extra_forbidden":
            return f"unknown key '{key}'. {suggest(str(key), _section_at(model, error['loc'][:-1]).model_fields)}"
        case "missing":
            return (
                f"entry {key + 1} is missing; add it"
                if isinstance(key, int)
                else f"the key '{key}' is missing; add it"
            )
        case "value_error":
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


def _section_at(model: type[BaseModel], location: tuple[str | int, ...]) -> type[BaseModel]:
    """The class of the section at a location of pydantic's."""
    candidates, is_name = [model], False
    for key in location:
        if is_name:
            is_name = False
        elif len(candidates) > 1:  # the key is the tag of a union
            candidates = [
                c
                for c in candidates
                if any(get_args(f.annotation) == (key,) for f in c.model_fields.values())
            ]
        elif field := candidates[0].model_fields.get(str(key)):
            candidates = list(_sections(field.annotation)) or candidates
            is_name = getattr(field.annotation, "__origin__", None) is dict
    return candidates[0]


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
