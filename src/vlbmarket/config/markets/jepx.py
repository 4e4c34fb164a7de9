"""The keys of `source: jepx`."""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from vlbmarket.config.base import Days, InputPath, Section


def _day(value: Any) -> date:
    try:
        return date.fromisoformat(str(value).replace("/", "-"))
    except ValueError:
        raise ValueError(f"must be a day such as 2024-04-01, not '{value}'") from None


Day = Annotated[date, BeforeValidator(_day)]


class JepxMarket(Section):
    """Bid curves of Japan's day-ahead auction."""

    source: Literal["jepx"]
    files: Annotated[tuple[InputPath, ...], Field(min_length=1)]
    """A curve file or a pattern such as `spot_bid_curves_2024*.csv*`, or a list of them."""
    first_day: Day | None = None
    """The first day of delivery; by default the first in the files."""
    last_day: Day | None = None
    """The last day of delivery; by default the last in the files."""
    days: Days | None = None
    """How many days from `first_day`, in place of `last_day`."""

    @field_validator("files", mode="before", json_schema_input_type=Path | list[Path])
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        return [files] if isinstance(files, str | Path) else files

    @model_validator(mode="after")
    def _one_range(self) -> Self:
        if self.days and (self.last_day or not self.first_day):
            raise ValueError("days counts from first_day; set first_day, and either days or last_day")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(f"last_day, {self.last_day}, is before first_day, {self.first_day}; swap them")
        if self.first_day and self.days and self.days > (date.max - self.first_day).days:
            raise ValueError(f"first_day is {self.first_day}, too late for {self.days} days; correct it")
        return self

    @property
    def final_day(self) -> date | None:
        """The last day, however it is given."""
        return self.first_day + timedelta(self.days - 1) if self.first_day and self.days else self.last_day

    def covers(self, day: date) -> bool:
        return (self.first_day or date.min) <= day <= (self.final_day or date.max)
