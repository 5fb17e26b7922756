"""The `[learning]` table of the site's settings."""

from pydantic import Field

from common.documents import Section


class LearningSettings(Section):
    enabled: bool = True
    gamma: float = Field(default=1.0, ge=0)
