"""The `[alarms]` table of a site's settings."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr

from common.readers.documents import Section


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


class AlarmTable(Section):
    """docs/alarms.md explains each key. The addresses are secrets, because most of them hold a token."""

    webhook: Annotated[SecretStr, AfterValidator(_check_webhook)] | None = None
    apprise: list[SecretStr] = Field(default=[], max_length=20)
    after_s: float = Field(default=60, ge=0, le=86_400)
    missing_share: float = Field(default=0.1, ge=0, lt=1)
