"""The `[alarms]` table of a site's settings."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from common.readers.documents import Section

_MOST_ADDRESSES = 20


def _check_webhook(url: SecretStr) -> SecretStr:
    text = url.get_secret_value()
    try:
        parts = urlsplit(text)
        is_fit = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_fit = False
    if not (is_fit and text.isascii() and text.isprintable() and " " not in text):
        raise ValueError("must be an http:// or https:// address in ASCII, without spaces")
    return url


def _as_list(urls: Any) -> Any:
    """One address may stand alone. Refusing it would quote it, secret and all."""
    return [urls] if isinstance(urls, str) else urls


def _check_count(urls: list[SecretStr]) -> list[SecretStr]:
    if len(urls) > _MOST_ADDRESSES:
        raise ValueError(f"has more than {_MOST_ADDRESSES} addresses. Remove some")
    return urls


class AlarmTable(Section):
    """docs/settings.md explains each key. The addresses are secrets, because most of them hold a token."""

    webhook: Annotated[SecretStr, AfterValidator(_check_webhook)] | None = None
    apprise: Annotated[list[SecretStr], BeforeValidator(_as_list), AfterValidator(_check_count)] = Field(default=[])
    after_s: float = Field(default=60, ge=0, le=86_400)
    missing_share: float = Field(default=0.1, ge=0, lt=1)
