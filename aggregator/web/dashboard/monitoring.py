"""What machines ask: the health checks and the Prometheus metrics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Counter, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from aggregator.service.status import ALARMS, Described
from aggregator.web.dashboard.view import ServiceStatus, View

VERSION = version("zwind")

router = APIRouter(tags=["Monitoring"])


class Health(Described):
    ok: bool
    problems: list[str]
    """Codes only, since anyone may ask: `starting`, `stalled`, `ended`, `broker` or `store`."""


_UNWELL: dict[int | str, dict[str, Any]] = {503: {"model": Health, "description": "Not well."}}


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", responses=_UNWELL)
async def healthz(view: View, response: Response) -> Health:
    """Fails only when a restart would help: the service's loop has stalled."""
    return _health(response, ["stalled"] if view.heartbeat.phase == "stalled" else [])


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=_UNWELL)
async def readyz(view: View, response: Response) -> Health:
    """Passes while the service runs, is subscribed at its broker and can write to its store."""
    phase, live = view.heartbeat.phase, view.heartbeat.live
    if live is None or phase != "running":
        return _health(response, [phase])
    return _health(response, [code for code in ("broker", "store") if code in live["problems"]])


def _health(response: Response, problems: list[str]) -> Health:
    response.status_code = 503 if problems else 200
    return Health(ok=not problems, problems=problems)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(view: View, request: Request) -> Response:
    """Prometheus metrics. A value that is not known is left out."""
    site = _SiteMetrics(await view.status(), view.heartbeat.live or {}, view.heartbeat.age_s)
    text = generate_latest(site) + generate_latest(request.app.state.registry)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


def process_metrics() -> tuple[CollectorRegistry, Counter]:
    """A registry of the process's own figures, and its counter of HTTP requests."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry, Counter("zwind_http_requests", "HTTP requests, by status.", ["status"], registry=registry)


@dataclass(frozen=True)
class _SiteMetrics:
    status: ServiceStatus
    live: dict[str, Any]
    loop_age_s: float

    def collect(self) -> Iterator[Metric]:
        status, last = self.status, self.status.last_sum
        info = GaugeMetricFamily("zwind_info", "The site and zwind's version.", labels=["site", "name", "version"])
        info.add_metric([status.site, status.name, VERSION], 1)
        yield info
        for name, meaning, value in [
            ("running", "1 while the aggregator runs.", status.running),
            ("loop_age_seconds", "Since the aggregator's loop was last seen to turn.", self.loop_age_s),
            ("homes", "Homes enrolled.", status.homes),
            ("homes_online", "Homes on the latest rosters.", status.homes_online),
            ("homes_online_now", "Homes that have answered every roll call since connecting.", status.homes_online_now),
            ("homes_missing", "Homes that did not answer their last roll call.", status.homes_missing),
            ("homes_never_connected", "Enrolled homes not yet heard from.", status.homes_never_connected),
            ("homes_exact", "Homes on version 1 of the protocol.", status.homes_exact),
            ("homes_silent", "Homes left off rosters for not reporting.", len(status.silent_homes)),
            ("cohorts", "Cohorts.", status.cohorts),
            ("rated_power_watts", "Rated power of all homes.", _watts(status.rated_power_kw)),
            ("wind_watts", "Wind power.", _watts(status.wind_kw)),
            ("meter_import_watts", "Import at the site's meter; export is negative.", _watts(status.meter_import_kw)),
            ("allowance_ratio", "The broadcast allowance.", status.allowance),
            ("grid_watts", "The homes' own grid power in the last sum, scaled to all.", last and _watts(last.grid_kw)),
            ("load_watts", "Estimated load in the last sum.", last and _watts(last.load_kw)),
            ("load_noise_watts", "The standard deviation of its noise.", last and _watts(last.load_noise_kw)),
            ("import_watts", "Import in the last sum: metered, or else estimated.", last and _watts(last.import_kw)),
            ("discomfort", "Discomfort per home in the last sum.", status.discomfort),
            ("homes_summed", "Homes behind the last sum.", last and last.homes_summed),
            ("last_sum_timestamp_seconds", "When the window of the last sum ended.", last and last.end),
            ("plan", "The number of the air conditioners' current plan.", status.plan),
            ("frozen", "1 while learning is frozen.", status.frozen),
            ("released", "1 during an emergency release.", status.released),
        ]:
            if isinstance(value, int | float):
                yield GaugeMetricFamily(f"zwind_{name}", meaning, value)
        homes = {load: share.homes for load, share in status.loads.items()}
        yield _by(GaugeMetricFamily("zwind_load_homes", "Homes enrolled, by kind of load.", labels=["load"]), homes)
        plans = {load: share.plan for load, share in status.loads.items() if share.plan is not None}
        yield _by(GaugeMetricFamily("zwind_load_plan", "The current plan of a kind of load.", labels=["load"]), plans)
        alarms = dict.fromkeys(ALARMS, 0) | dict.fromkeys(status.alarms, 1)
        yield _by(GaugeMetricFamily("zwind_alarm", "1 while an alarm stands.", labels=["alarm"]), alarms)
        recent = GaugeMetricFamily("zwind_recent_cohort_windows", "Of the last 96 windows.", labels=["outcome"])
        yield _by(recent, status.outcomes)
        accepted = CounterMetricFamily("zwind_messages_accepted", "Messages taken from homes.", labels=["kind"])
        yield _by(accepted, self.live.get("accepted", {}))
        yield _by(CounterMetricFamily("zwind_messages_refused", "Messages dropped.", labels=["reason"]), status.refused)
        yield CounterMetricFamily("zwind_messages_unsent", "Messages for an absent broker.", self.live.get("unsent", 0))


def _by(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for label, value in values.items():
        family.add_metric([label], value)
    return family


def _watts(power_kw: float | None) -> float | None:
    return None if power_kw is None else 1000 * power_kw
