"""Where a series comes from, and how to read it."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from common.readers.documents import Section, folder_of

GENERIC_CURVE = "generic"


def _as_text(value: Any) -> Any:
    """Labels such as a turbine's number are matched as text, however the user typed them."""
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Names = Annotated[str | list[str], BeforeValidator(_as_text)]


class SeriesSource(Section):
    """A file and the user's overrides of what the reader would guess. docs/data.md describes each key."""

    file: Path
    origin: str | None = Field(default=None, max_length=500)
    column: Names | None = None
    where: dict[str, Names] = Field(default_factory=dict)
    unit: str | None = None
    scale: float = Field(default=1.0, ge=-1e9, le=1e9)
    cumulative: bool | None = None
    missing: Names = Field(default_factory=list)
    decimal: Literal[".", ","] | None = None

    timezone: str | None = None
    time_column: Names | None = None
    time_format: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_marks: Literal["start", "end"] | None = None
    step_s: float | None = Field(default=None, gt=0, le=366 * 86_400)
    typical_year: bool | None = None

    duplicates: Literal["refuse", "first", "last", "mean", "sum"] = "refuse"
    max_gap_s: float | None = Field(default=None, ge=0)
    long_gaps: Literal["refuse", "interpolate", "hold", "zero"] = "refuse"

    encoding: str | None = None
    delimiter: str | None = None
    sheet: Annotated[str, BeforeValidator(_as_text)] | None = None
    header_row: int | None = Field(default=None, ge=0, le=100_000)

    power_curve: Path | list[tuple[float, float]] | None = None
    hub_height_m: float | None = Field(default=None, ge=1, le=1000)
    measured_height_m: float = Field(default=10, ge=1, le=1000)

    @field_validator("file")
    @classmethod
    def _beside_the_document(cls, file: Path, info: ValidationInfo) -> Path:
        try:
            return folder_of(info) / file.expanduser()
        except RuntimeError:
            return folder_of(info) / file

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n\0'):
            raise ValueError('give one character, "tab" or "space"')
        return delimiter

    @field_validator("power_curve")
    @classmethod
    def _check_curve(
        cls, curve: Path | list[tuple[float, float]] | None, info: ValidationInfo
    ) -> Path | list[tuple[float, float]] | None:
        if isinstance(curve, Path):
            return curve if str(curve) == GENERIC_CURVE else cls._beside_the_document(curve, info)
        if curve is not None and (len(curve) < 2 or any(low[0] >= high[0] for low, high in pairwise(curve))):
            raise ValueError("give at least two pairs of [m/s, kW], with rising speeds")
        return curve

    @model_validator(mode="after")
    def _check_turbine(self) -> Self:
        if self.hub_height_m is not None and self.power_curve is None:
            raise ValueError("`hub_height_m` needs a `power_curve`")
        return self


def listed(names: str | list[str] | None) -> list[str]:
    """A key that takes one name or several, as a list."""
    return [names] if isinstance(names, str) else names or []


def setting(key: str) -> str:
    """How a message names an override: as a scenario key and as a flag of `zwind inspect`."""
    return f"`{key}` (--{key.replace('_', '-')})"
