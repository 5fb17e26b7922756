"""Where a series comes from, and how to read it."""

import os
import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from common.errors import InputError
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
    """A path, or a pattern such as `wind/2024-*.csv`. Of a list, the first; the others go to `more_files`."""
    more_files: list[Path] = Field(default_factory=list)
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
    sheet: Names | None = None
    member: Names | None = None
    header_row: int | None = Field(default=None, ge=0, le=100_000)

    power_curve: Path | list[tuple[float, float]] | None = None
    hub_height_m: float | None = Field(default=None, ge=1, le=1000)
    measured_height_m: float = Field(default=10, ge=1, le=1000)

    def paths(self) -> list[Path]:
        """Every file, with the patterns expanded."""
        return list(dict.fromkeys(path for file in (self.file, *self.more_files) for path in self._expanded(file)))

    def in_folder(self, folder: Path) -> Self:
        """The source with its relative paths taken from `folder`."""
        update: dict[str, object] = {
            "file": folder / self.file,
            "more_files": [folder / one for one in self.more_files],
        }
        if isinstance(self.power_curve, Path) and str(self.power_curve) != GENERIC_CURVE:
            update["power_curve"] = folder / self.power_curve
        return self.model_copy(update=update)

    def _expanded(self, file: Path) -> list[Path]:
        if not re.search(r"[*?]", str(file)) or os.path.lexists(file):
            return [file]
        try:
            # The name of a folder that exists is no pattern, whatever brackets it has.
            folder = next((parent for parent in file.parents if parent.is_dir()), Path())
            found = [path for path in folder.glob(str(file.relative_to(folder))) if path.is_file()]
        except (OSError, ValueError):
            found = []
        # Spreadsheets and file managers leave hidden files beside those that they open.
        if found := sorted(path for path in found if not path.name.startswith((".", "~$"))):
            return found
        remedy = f"Get the files from {self.origin}" if self.origin else "Check the path"
        raise InputError(f"{file}: no file fits this pattern. {remedy}.")

    @model_validator(mode="before")
    @classmethod
    def _split_files(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(files := keys.get("file"), list | tuple):
            if not files or keys.get("more_files"):
                raise ValueError("list one or more paths in `file`, and leave out `more_files`")
            return keys | {"file": files[0], "more_files": list(files[1:])}
        return keys

    @field_validator("more_files")
    @classmethod
    def _all_beside_the_document(cls, files: list[Path], info: ValidationInfo) -> list[Path]:
        return [cls._beside_the_document(file, info) for file in files]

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
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get((delimiter or "").lower(), delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n\0'):
            raise ValueError('give one character, "tab" or "space"')
        return delimiter

    @field_validator("power_curve")
    @classmethod
    def _check_curve(
        cls, curve: Path | list[tuple[float, float]] | None, info: ValidationInfo
    ) -> Path | list[tuple[float, float]] | None:
        if isinstance(curve, Path):
            return Path(GENERIC_CURVE) if str(curve).lower() == GENERIC_CURVE else cls._beside_the_document(curve, info)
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
