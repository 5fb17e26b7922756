import csv
import io
import sqlite3
from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from aggregator.service import heartbeat
from aggregator.service.site.folder import Site
from aggregator.web.dashboard import series, worker
from aggregator.web.dashboard.server import serving_dashboard
from tests.support.dashboard import BEARER, MARKUP, add_plans, client_of, dashboard_of, live_of, store_windows
from tests.support.wire import FIRST_WINDOW


def table(client, path):
    response = client.get(f"api/v1/{path}")
    assert response.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(response.text)))


def samples(client):
    families = text_string_to_metric_families(client.get("metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_history_gives_the_true_load_and_import_beside_the_bound(lived_client):
    point = lived_client.get("api/v1/history").json()["points"][-3]
    expected = {"wind_kw": 30, "allowance": 0.25, "load_kw": 60, "import_kw": 30, "grid_kw": 45, "discomfort": 0.25}
    assert {key: point[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert not point["scaled"]


def test_a_part_of_the_fleet_is_scaled_up_and_marked_and_a_missing_sum_stays_missing(lived_client):
    *_, part, missing = lived_client.get("api/v1/history").json()["points"]
    assert (part["scaled"], part["homes_summed"], part["windows_complete"], part["windows_total"]) == (True, 12, 1, 2)
    assert part["import_kw"] == pytest.approx(30, rel=1e-4)
    assert [missing[key] for key in ("grid_kw", "load_kw", "import_kw", "discomfort")] == [None] * 4
    assert missing["wind_kw"] == 30


def test_noise_is_stated_and_never_clipped_and_shrinks_in_a_mean(noisy_client, monkeypatch):
    points, rows = noisy_client.get("api/v1/history").json()["points"], table(noisy_client, "windows.csv")
    assert {(point["load_noise_kw"], point["discomfort_noise"]) for point in points} == {(10.0, 1.0)}
    for key in ("load_kw", "import_kw", "grid_kw", "discomfort"):
        assert min(point[key] for point in points) < 0
        assert [float(row[key]) for row in rows] == pytest.approx([point[key] for point in points])
    assert (rows[0]["load_noise_kw"], table(noisy_client, "cohorts.csv")[0]["noise"]) == ("10", "2")
    assert samples(noisy_client)["zwind_load_noise_watts",] == 10_000
    monkeypatch.setattr(series, "MAX_POINTS", 7)
    means = noisy_client.get("api/v1/history").json()["points"]
    assert [point["load_noise_kw"] for point in means] == pytest.approx([5.0] * 6)


def test_status_names_the_last_sum_and_its_basis(lived, lived_client):
    status = lived_client.get("api/v1/status").json()
    assert (status["name"], status["homes_online"], status["plan"], status["windows_pending"]) == (MARKUP, 24, 3, 2)
    assert (status["last_sum"]["end"], status["last_sum"]["homes_summed"]) == (lived.now - 900, 12)


def test_plans_come_with_their_costs_and_shares(lived_client):
    answer = lived_client.get("api/v1/plans?last=2").json()
    assert [(plan["number"], plan["estimated_cost"]) for plan in answer["plans"]] == [(3, 0.625), (2, 0.5)]
    shares = dict(zip(answer["positions"], answer["current"]["shares"], strict=True))
    assert {at: share for at, share in shares.items() if share} == pytest.approx({0.5: 6 / 9, 0.75: 1 / 9, 1: 2 / 9})
    assert (answer["total"], sum(answer["held"])) == (3, pytest.approx(1))


def test_exports_agree_with_each_other(lived, lived_client):
    span = f"?start={(lived.first_window + 1) * 900}"
    windows, slots, cohorts = (table(lived_client, f"{name}.csv{span}") for name in ("windows", "slots", "cohorts"))
    assert [(row["scaled"], row["import_kw"][:2]) for row in windows] == [("0", "30"), ("1", "30"), ("0", "")]
    assert (len(slots), slots[0]["time"], slots[1]["time"]) == (45, windows[0]["time"], "2027-01-15T08:31:00Z")
    assert sum(float(row["grid_kw"]) for row in cohorts[:2]) == pytest.approx(float(windows[0]["grid_kw"]))
    assert [row["grid_kw"] for row in cohorts if row["outcome"] != "complete"] == [""] * 3
    assert [row["home"] for row in table(lived_client, "homes.csv")] == sorted(lived.members)


def test_exported_text_is_never_a_formula(lived_client):
    assert {row["source"] for row in table(lived_client, "plans.csv")} == {"default", "exact", "'=1+1 <b>bold</b>"}


def test_metrics_parse_and_agree_with_the_site(lived_client):
    found = samples(lived_client)
    assert found["zwind_wind_watts",] == 30_000
    assert found["zwind_import_watts",] == pytest.approx(30_000, rel=1e-4)
    assert found["zwind_recent_cohort_windows", "open"] == 3
    assert found["zwind_messages_accepted_total", "report"] > 24
    assert found["zwind_alarm", "broker"] == 0
    assert any(key[0] == "zwind_info" and MARKUP in key for key in found)


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("history?hours=0", "hours"),
        ("history?hours=nan", "hours"),
        ("history?start=yesterday", "start"),
        ("windows.csv?start=2027-01-02&end=2027-01-01", "before"),
        ("slots.csv?end=1e99", "end"),
        ("plans?last=1001", "last"),
    ],
)
def test_a_bad_parameter_is_named(lived_client, path, named):
    response = lived_client.get(f"api/v1/{path}")
    assert response.status_code == 422
    assert named in response.json()["detail"]


def test_the_reference_page_lists_every_operation_and_each_get_answers(lived_client):
    page, paths = lived_client.get("docs").text, lived_client.get("openapi.json").json()["paths"]
    assert "//" not in page
    assert paths["/api/v1/release"]["post"]["security"] == [{"token": []}]
    for path, operations in paths.items():
        assert path in page
        if "get" in operations:
            assert lived_client.get(path).status_code == 200


def test_long_histories_are_thinned_and_long_exports_are_whole(wire, monkeypatch):
    stored = [window for window in range(FIRST_WINDOW - 2000, FIRST_WINDOW) if not 900 < FIRST_WINDOW - window < 1000]
    store_windows(wire.store, stored, grid_kw=15.0)
    with dashboard_of(wire) as client:
        answer = client.get("api/v1/history?hours=720").json()
        assert (answer["step_s"], len(answer["points"]) <= series.MAX_POINTS) == (2700, True)
        assert sum(point["windows_complete"] for point in answer["points"]) == len(stored)
        assert {point["import_kw"] and round(point["import_kw"], 3) for point in answer["points"]} == {10.0, None}
        assert [int(row["window"]) for row in table(client, "windows.csv")] == stored
        assert [int(row["window"]) for row in table(client, f"cohorts.csv?end={stored[700] * 900}")] == stored[:700]
        monkeypatch.setattr(series, "MAX_WINDOWS", 1000)
        assert "windows.csv" in client.get("api/v1/history?hours=720").json()["detail"]


def test_an_export_under_way_holds_no_transaction_and_does_not_block_a_release(wire):
    store_windows(wire.store, range(FIRST_WINDOW - 3000, FIRST_WINDOW))
    with dashboard_of(wire) as client, client.stream("GET", "api/v1/slots.csv") as export:
        lines = export.iter_lines()
        assert next(lines).startswith("time,")
        assert next(lines).startswith("2026-")
        assert client.post("api/v1/release", headers=BEARER).json()["released"]
        with closing(sqlite3.connect(wire.store.path, timeout=30)) as other:
            assert other.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
        # Rows that go while the export runs show that it had not read them all at its start.
        with wire.store.transaction():
            wire.store.db.execute("DELETE FROM windows")
        assert sum(1 for _ in lines) < 3000 * 15 - 1


def test_a_release_and_its_end_reach_the_homes(wire):
    def guided():
        wire.advance(630)
        return {member.guidance(wire.now) is not None for member in wire.members.values()}

    with dashboard_of(wire) as client:
        assert guided() == {True}
        client.post("api/v1/release", headers=BEARER)
        guided()
        assert guided() == {False}
        assert "released" in client.get("api/v1/status").json()["alarms"]
        client.delete("api/v1/release", headers=BEARER)
        guided()
        assert guided() == {True}


def test_going_back_to_a_plan_freezes_learning(wire):
    add_plans(wire, "exact")
    with dashboard_of(wire) as client:
        switches = client.post("api/v1/plans/1/follow", headers=BEARER).json()
        assert switches == {"released": False, "frozen": True, "plan": 1}
        assert not client.delete("api/v1/freeze", headers=BEARER).json()["frozen"]
        for number in (0, 9, 10**30):
            assert client.post(f"api/v1/plans/{number}/follow", headers=BEARER).status_code == 404
        assert (wire.store.get("plan"), wire.store.get("frozen")) == (1, False)
        assert client.post("api/v1/freeze", headers=BEARER).json()["frozen"]


def test_a_release_that_the_store_refuses_says_so_and_gives_another_way(wire, monkeypatch):
    monkeypatch.setattr(worker, "_BUSY_S", 0.0)
    with dashboard_of(wire) as client, wire.store.transaction():
        response = client.post("api/v1/release", headers=BEARER)
        assert (response.status_code, client.get("api/v1/status").json()["released"]) == (503, False)
        assert "Stopping the aggregator" in response.json()["detail"]


def test_health_fails_only_on_a_stall_and_readiness_also_without_broker_or_store(wire, monkeypatch):
    with serving_dashboard(Site(wire.site.folder), "localhost", 0) as dashboard, client_of(dashboard.url) as client:

        def checks():
            ready = client.get("readyz")
            return client.get("healthz").status_code, ready.status_code, ready.json()["problems"]

        assert checks() == (200, 503, ["starting"])
        assert ("zwind_wind_watts",) not in samples(client)
        dashboard.heartbeat.beat(live_of(wire, wind="no feed"))
        assert checks() == (200, 200, [])
        dashboard.heartbeat.beat(live_of(wire, broker="secret-host: refused", store="full"))
        assert checks() == (200, 503, ["broker", "store"])
        monkeypatch.setattr(heartbeat, "SILENT_S", 0.0)
        assert checks() == (503, 503, ["stalled"])
        assert "stalled" in client.get("api/v1/status").json()["alarms"]["service"]
