"""Mistakes that people make on their first day."""

import json

from common.network.sockets import free_port
from tests.support.commands import EXAMPLES, refusal, run, run_json


def test_a_revoked_home_returns_with_a_new_key_and_wrong_files_are_named(tmp_path):
    here = {"cwd": tmp_path}
    run("zwind", "init", "--site", "site", "--broker", f"mqtt://127.0.0.1:{free_port()}", **here)
    run("zwind-thermostat", "init", "thermostat.toml", "--id", "h1", **here)
    run("zwind", "enroll", "h1.request.json", **here)
    assert "Send it to the operator" in refusal("zwind-thermostat", "join", "h1.request.json", **here)
    assert "for the home to keep" in refusal("zwind", "enroll", "h1.enrolment.json", **here)
    run("zwind", "revoke", "h1", **here)
    assert "--new-key" in refusal("zwind", "enroll", "h1.request.json", **here)
    before = json.loads((tmp_path / "h1.request.json").read_text())
    (tmp_path / "state" / "ledger.json").write_text("damaged")
    assert run_json("zwind-thermostat", "init", "--new-key", **here)["home"] == "h1"
    assert json.loads((tmp_path / "h1.request.json").read_text())["key"] != before["key"]
    assert not (tmp_path / "state" / "ledger.json").exists()
    run("zwind", "enroll", "h1.request.json", **here)
    assert run_json("zwind-thermostat", "join", "h1.enrolment.json", **here)["home"] == "h1"

    (tmp_path / "site" / "zwind.toml").write_text('[wind]\nkind = "file"\n')
    assert "wind.file: missing" in refusal("zwind", "status", **here)


def test_swapped_arguments_are_named():
    assert "order" in refusal("zwind-thermostat", "replay", EXAMPLES / "afternoon.csv", EXAMPLES / "thermostat.toml")


def test_a_regions_wind_shared_among_a_few_homes_draws_a_warning(texas):
    unscaled = texas.with_name("unscaled.toml")
    unscaled.write_text(texas.read_text().replace("mean_kw_per_home = 1.2", ""))
    assert run("zwind", "plan", unscaled, "--end", "2018-06-02").stderr.count("wind.mean_kw_per_home") == 1
