"""Topic names: `zwind/v1/<site>/<audience>/<kind>`."""

from typing import Annotated

from pydantic import AfterValidator

_NAME_CHARACTERS = frozenset("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-")


def check_name(name: str) -> str:
    """A site's or a home's id becomes a topic level, a file name and a broker user, so it holds nothing special."""
    if not 1 <= len(name) <= 40 or not _NAME_CHARACTERS.issuperset(name) or name[0] == "-":
        raise ValueError(f"{name[:60]!r} is not an id: use 1 to 40 letters, digits, '_' and '-', and no leading '-'")
    return name


Name = Annotated[str, AfterValidator(check_name)]


class Topics:
    """The topics of one site. Pass `+` for a kind or a home to subscribe."""

    def __init__(self, site: str) -> None:
        self.prefix = f"zwind/v1/{site}"

    def to_all(self, kind: str) -> str:
        return f"{self.prefix}/all/{kind}"

    def to_cohort(self, cohort: int, kind: str) -> str:
        return f"{self.prefix}/cohort/{cohort}/{kind}"

    def to_home(self, home: str, kind: str) -> str:
        return f"{self.prefix}/to/{home}/{kind}"

    def from_home(self, home: str, kind: str) -> str:
        return f"{self.prefix}/from/{home}/{kind}"
