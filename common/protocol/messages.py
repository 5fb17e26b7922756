"""The messages. Unknown fields are ignored, so that later versions may add some."""

from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from common.control.scale import MAX_RAMP
from common.protocol.keys import HomeCertificate

MAX_PAYLOAD_BYTES = 16_000
MAX_ROSTER = 64
DEFAULT_MIN_ROSTER = 8
LEAST_ROSTER = 3
"""In a roster of two, each member learns the other's report from the sum."""

LATE_WINDOWS = 16
"""For how many windows both sides keep an unfinished one."""

DEFAULT_TTL_S = 900.0

Count = Annotated[int, Field(ge=0, lt=2**53)]
Share = Annotated[float, Field(ge=0, le=1)]
Ramp = Annotated[float, Field(ge=0, le=MAX_RAMP)]
SiteTime = Annotated[float, Field(ge=0, lt=2**37)]
Nonce = Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]


class Body(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    kind: ClassVar[str]
    """The last level of the message's topic."""


class Signal(Body):
    """The wind allowance, to all homes."""

    kind = "signal"

    sequence: Count
    time: SiteTime
    ttl_s: float = Field(gt=0, le=3600)
    allowance: Share
    released: bool = False
    stagger_s: float = Field(default=0, ge=0, le=3600)


class Hello(Body):
    """A home asks for its assignment and the site's time."""

    kind = "hello"

    nonce: Nonce


class Assignment(Body):
    """One home's cohort, Z and ramp. An answer to a hello repeats its nonce and brings the current signal."""

    kind = "assignment"

    sequence: Count
    time: SiteTime
    cohort: Count
    position: Share
    ramp: Ramp
    nonce: Nonce | None = None
    signal: Signal | None = None


class RollCall(Body):
    """Who has measured this window?"""

    kind = "roll-call"

    window: Count


class Present(Body):
    """A home can report a window. It repeats its assignment, so that a lost one is noticed."""

    kind = "present"

    window: Count
    min_roster: int = Field(ge=LEAST_ROSTER, le=MAX_ROSTER)
    cohort: Count
    position: Share
    ramp: Ramp


class Roster(Body):
    """The homes whose reports will be summed, in the order of their ids."""

    kind = "roster"

    window: Count
    members: tuple[HomeCertificate, ...] = Field(max_length=MAX_ROSTER)


class Report(Body):
    """One home's masked vector, in base64, for the roster whose digest is given in hex."""

    kind = "report"

    window: Count
    roster: str = Field(min_length=64, max_length=64)
    masked: str
