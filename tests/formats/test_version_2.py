"""Files as the first release with version 2 of the protocol wrote them. They are never edited."""

import json
import shutil
from pathlib import Path

import pytest

from aggregator.planning.plan import read_plan
from aggregator.service.aggregator import Aggregator
from aggregator.service.collection import history
from aggregator.service.collection.estimates import metered_import_kw
from aggregator.service.enrolment.registrar import enrol_files
from aggregator.service.status import site_status
from tests.support.formats import converse, key_file, restored_site
from tests.support.wire import FIRST_WINDOW, START, SetWind
from thermostat.site.identity import load_member

COPIES = Path(__file__).with_name("2")


@pytest.fixture
def site(tmp_path):
    """Eight air conditioners with one complete window and one roster that has yet to reach them, and a water heater."""
    return restored_site(COPIES, tmp_path)


def test_a_site_and_a_home_carry_on_where_they_stopped(site, tmp_path):
    (tmp_path / "home.key").write_text(key_file("home", 3))
    member = load_member(tmp_path / "home.key", COPIES / "h0000.enrolment.json", COPIES / "ledger.json")
    with site.open_store() as store:
        complete, waiting = (row for row in history.read_cohort_windows(store) if row.roster)
        assert (complete.protocol, complete.noise, waiting.outcome) == (2, 2.0, "open")
        assert (complete.run, complete.discomfort) == pytest.approx((3.4626, 11.15866))
        assert next(history.read_windows(store)).noisy.load_kw == pytest.approx(5.0 * complete.run)
        assert [metered_import_kw(window) for window in history.read_windows(store)] == [-12.5, None]
        assert site_status(store, "", None)["silent_homes"] == ["w0"]
        aggregator = Aggregator(site, store, SetWind(), START + 1810)
        converse(aggregator, member, START + 1810)
    assert aggregator.accepted["report"] == 1
    assert list(member.ledger.answered) == [FIRST_WINDOW, FIRST_WINDOW + 1]
    assert (site.settings.max_noise, site.settings.wait_for_old_homes) == (8, False)


def test_the_note_of_the_move_holds_without_a_ledger(tmp_path):
    (tmp_path / "home.key").write_text(key_file("home", 3))
    files = tmp_path / "home.key", COPIES.with_name("1") / "h0000.enrolment.json", tmp_path / "ledger.json"
    assert load_member(*files).protection().protocol == 1
    shutil.copy(COPIES / "protocol.json", tmp_path)
    assert load_member(*files).protection().protocol == 2


def test_a_water_heaters_request_opens(site, tmp_path):
    [enrolment] = enrol_files(site, [Path(shutil.copy(COPIES / "w0.request.json", tmp_path))])
    assert json.loads(enrolment.read_text())["load"] == "water-heater"


def test_a_plan_for_houses_and_tanks_opens():
    plan = read_plan(COPIES / "plan.json")
    assert (plan.thresholds.tolist(), plan.distribution.weights.tolist()) == ([24, 27], [0.25, 0.75])
    assert plan.distribution.tanks.positions.tolist() == [0.25, 0.5]
