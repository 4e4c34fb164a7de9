"""The building blocks that all sections of a config share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from vlbmarket.base.errors import suggest
from vlbmarket.base.limits import MAX_CLEARINGS, MAX_MAGNITUDE


class Section(BaseModel):
    """A part of a config. Unknown keys are errors, and attribute docstrings go into the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        ser_json_inf_nan="strings",
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, section: Any) -> Any:
        for key in section if isinstance(section, Mapping) else ():
            if key not in cls.model_fields:
                sentence = f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}"
                raise PydanticCustomError("unknown_key", "{error}", {"error": sentence})
        return section


class TextFrom(str):
    """Text from a further config file. If it is a path, it is relative to that file's folder."""

    folder: Path

    @staticmethod
    def of(text: str, folder: Path) -> "TextFrom":
        placed = TextFrom(text)
        placed.folder = folder
        return placed


def _beside_config(given: Any, as_path: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Path:
    folder = given.folder if isinstance(given, TextFrom) else (info.context or {}).get("folder", Path())
    path = as_path(str(given) if isinstance(given, TextFrom) else given)
    return Path(folder / Path(str(path).replace("\\", "/")).expanduser()).absolute()


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _one_line(name: str) -> str:
    if not name.strip() or len(name) > 200 or any(ord(letter) < 32 for letter in name):
        raise ValueError("a name must be one line of 1 to 200 characters")
    return name


NUMERIC = BeforeValidator(_no_truth_value)

InputPath = Annotated[Path, WrapValidator(_beside_config)]
Name = Annotated[str, AfterValidator(_one_line), WithJsonSchema({"type": ["string", "integer"]})]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE), NUMERIC]
NonNegative = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE), NUMERIC]
Positive = Annotated[float, Field(gt=0, le=MAX_MAGNITUDE), NUMERIC]
Share = Annotated[float, Field(ge=0, le=1), NUMERIC]
Count = Annotated[int, Field(ge=1), NUMERIC]
Days = Annotated[Count, Field(le=MAX_CLEARINGS)]
