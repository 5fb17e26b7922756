"""Read TOML and JSON documents into pydantic models, with errors that name the key."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from common.errors import InputError
from common.text import read_text

MAX_DOCUMENT_BYTES = 4_000_000

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A table of a user's document: unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, max_bytes=MAX_DOCUMENT_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. Mend that line.") from None


def read_json(path: Path, *, max_bytes: int = MAX_DOCUMENT_BYTES) -> Any:
    try:
        return json.loads(read_text(path, max_bytes=max_bytes))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}. Check that it is the right file, and whole.") from None


def validate(model: type[Model], data: Any, source: object, context: Mapping[str, Any] | None = None) -> Model:
    """Check `data` against `model`. `source` names the document in the error."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        raise InputError(explain(error, source, data)) from None


def explain(error: ValidationError, source: object, data: Any) -> str:
    """One line for each thing wrong with `data`."""
    lines = []
    for problem in error.errors()[:10]:
        key = _key(problem["loc"], data)
        match problem["type"]:
            case "extra_forbidden":
                text = "unknown key. Remove it or check its spelling"
            case "missing":
                text = "missing. Add it"
            case "value_error":
                text = problem["msg"].removeprefix("Value error, ")
            case _:
                text = f"{problem['msg'].replace('Input should', 'should')} (found {problem['input']!r:.60})"
        lines.append(f"{source}: {key}: {text}." if key else f"{source}: {text}.")
    return "\n".join(lines)


def _key(location: tuple[int | str, ...], data: Any) -> str:
    """The dotted key as the user wrote it, without the union tags that pydantic adds."""
    parts = []
    for depth, step in enumerate(location):
        if isinstance(data, Mapping) and step in data:
            parts.append(f".{step}")
            data = data[step]
        elif isinstance(data, list) and isinstance(step, int) and step < len(data):
            parts.append(f"[{step}]")
            data = data[step]
        elif isinstance(data, Mapping) and depth == len(location) - 1 and not str(step).startswith("<"):
            parts.append("" if step == data.get("kind") else f".{step}")
    return "".join(parts).lstrip(".")
