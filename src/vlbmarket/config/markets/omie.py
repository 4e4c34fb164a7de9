"""The keys of `source: omie`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from vlbmarket.config.base import InputPath, Positive, Section


class OmieMarket(Section):
    """Bid curves of the Iberian day-ahead auction."""

    source: Literal["omie"]
    files: Annotated[tuple[InputPath, ...], Field(min_length=1)]
    """A curve file or monthly zip, or a list of them."""
    curves: Literal["offered", "matched"] = "offered"
    """The curves as submitted, or as matched."""
    price_scale: Positive = 1
    """Multiplies all prices; 10 turns cents per kWh into euros per MWh."""

    @field_validator("files", mode="before", json_schema_input_type=Path | list[Path])
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        return [files] if isinstance(files, str | Path) else files
