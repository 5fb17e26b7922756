"""Where a series comes from, and how to read it."""

from pathlib import Path

from pydantic import ValidationInfo, field_validator

from common.documents import Section


class SeriesSource(Section):
    """A file and the user's overrides of what the reader would guess."""

    file: Path
    column: str | list[str] | None = None
    unit: str | None = None
    timezone: str | None = None

    @field_validator("file")
    @classmethod
    def _beside_the_document(cls, file: Path, info: ValidationInfo) -> Path:
        folder: Path = (info.context or {}).get("folder", Path())
        return folder / file.expanduser()
