"""The enrolled homes, as stored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from aggregator.service.site.store import Store
from common.protocol.keys import HomeCertificate


@dataclass(slots=True)
class Home:
    """`position` is None until the service has sampled a threshold for the home."""

    home: str
    key: str
    signature: str
    rated_power_kw: float
    cohort: int
    position: float | None = None
    ramp: float = 0.0

    @property
    def certificate(self) -> HomeCertificate:
        return HomeCertificate(home=self.home, key=self.key, signature=self.signature)


def read_homes(store: Store) -> dict[str, Home]:
    rows = store.db.execute("SELECT home, key, signature, rated_power_kw, cohort, position, ramp FROM homes")
    return {row[0]: Home(*row) for row in rows}


def write_homes(store: Store, homes: Iterable[Home]) -> None:
    rows = ((h.home, h.key, h.signature, h.rated_power_kw, h.cohort, h.position, h.ramp) for h in homes)
    store.db.executemany("INSERT OR REPLACE INTO homes VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def write_thresholds(store: Store, thresholds: Mapping[str, tuple[float, float]]) -> None:
    rows = ((position, ramp, home) for home, (position, ramp) in thresholds.items())
    store.db.executemany("UPDATE homes SET position = ?, ramp = ? WHERE home = ?", rows)


def cohorts_of(homes: Mapping[str, Home]) -> dict[int, list[str]]:
    cohorts: dict[int, list[str]] = {}
    for home in homes.values():
        cohorts.setdefault(home.cohort, []).append(home.home)
    return cohorts
