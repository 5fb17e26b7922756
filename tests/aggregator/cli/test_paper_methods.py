import datetime as dt
import tomllib

import numpy as np
import pytest
import tomli_w

from aggregator.web.reports.paper_figures import PAPER, THREE_LEVELS
from common.scenario.schema import load_scenario
from tests.support.commands import EXAMPLES, refusal, run, run_json
from tests.support.markov import tables

PAPER_FILE = EXAMPLES / "paper.toml"


@pytest.fixture
def wind_file(tmp_path):
    rng = np.random.default_rng(0)
    power_mw = np.abs(np.convolve(rng.normal(size=2000), np.ones(12), "valid"))
    start = dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
    rows = [f"{(start + dt.timedelta(hours=hour)).isoformat()},{mw:.3f}" for hour, mw in enumerate(power_mw)]
    (tmp_path / "wind.csv").write_text("\n".join(["time,wind (MW)", *rows]))
    return tmp_path / "wind.csv"


def test_stationary_prints_the_law_and_draws_it(tmp_path):
    law = run_json("zwind", "stationary", PAPER_FILE, "--z", 60, "--points", 600, "--report", tmp_path / "law.html")
    found = [law["floor_mass"], *law["held_mass"], law["grid_mean"], law["discomfort"]]
    assert found == pytest.approx([0.17913453, 0.07355090, 0.05193217, 0.14704799, 0.37755814], abs=1e-8)
    assert np.shape(law["densities"]) == (2, 2, 600)
    assert 0.1 * np.sum(law["densities"]) + sum(rest["mass"] for rest in law["point_masses"]) == pytest.approx(1)
    assert "wind 1, limit 100" in (tmp_path / "law.html").read_text()


def test_stationary_prints_a_table_for_people():
    assert "18.61952513" in run("zwind", "stationary", PAPER_FILE, "--z", 100).stdout


def test_stationary_names_the_file_and_every_reason_that_it_does_not_apply():
    message = refusal("zwind", "stationary", EXAMPLES / "texas.toml", "--z", 25)
    assert all(part in message for part in ("texas.toml", "wind.file", "comfort.schedule", "weather", "zwind simulate"))


def test_a_fitted_wind_table_runs_in_a_scenario(wind_file, tmp_path):
    recorded, fitted, table = tmp_path / "recorded.toml", tmp_path / "fitted.toml", tmp_path / "wind.toml"
    recorded.write_text(tomli_w.dumps(tables(wind={"file": "wind.csv", "mean_kw_per_home": 0.5})))
    fit = run_json("zwind", "fit-wind", recorded, "--levels", 3, "-o", table, "--report", tmp_path / "fit.html")
    assert np.dot(fit["occupancy"]["chain"], fit["allowances"]) == pytest.approx(0.5 / 2.1, rel=0.01)
    # Constant loads count time in minutes.
    assert 1 / np.sum(fit["rates"], axis=1) / 60 == pytest.approx(fit["holding_times"]["recorded_mean_h"], rel=0.02)
    assert "Holding times" in (tmp_path / "fit.html").read_text()

    fitted.write_text(
        tomli_w.dumps({name: part for name, part in tables().items() if name != "wind"}) + table.read_text()
    )
    law = run_json("zwind", "stationary", fitted, "--z", 100)
    assert law["allowances"] == fit["allowances"]
    assert law["grid_mean"] == pytest.approx(0.5, abs=0.03)


def test_fit_wind_takes_a_bare_wind_file(wind_file):
    output = run("zwind", "fit-wind", wind_file, "--levels", 5, "--fleet-kw", 20_000).stdout
    table, quality = output.split("\n\n", 1)
    assert len(tomllib.loads(table)["wind"]["rates"]) == 5
    assert "per hour" in table
    assert "autocorrelation" in quality


def test_fit_wind_refuses_a_chain_and_never_overwrites_its_input(wind_file):
    assert "Markov chain already" in refusal("zwind", "fit-wind", PAPER_FILE)
    before = wind_file.read_text()
    assert "input of the command" in refusal("zwind", "fit-wind", wind_file, "-o", wind_file)
    assert wind_file.read_text() == before


@pytest.mark.slow
def test_plan_shows_the_closed_forms_predicted_and_simulated_cost():
    plan = run_json("zwind", "plan", PAPER_FILE, "--method", "closed-form")
    assert (plan["predicted_cost"]["total"], plan["cost"]["total"]) == pytest.approx((0.125, 0.159), rel=0.005)
    assert np.interp([25, 60, 80, 90], plan["thresholds"], plan["cdf"]) == pytest.approx(
        [0, 0.312, 0.42, 0.644], abs=0.01
    )


def test_the_figures_are_of_the_example_scenarios():
    assert load_scenario(PAPER_FILE) == PAPER
    assert load_scenario(EXAMPLES / "three-levels.toml") == THREE_LEVELS


@pytest.mark.slow
def test_figures_redraws_all_five(tmp_path):
    drawn = run_json("zwind", "figures", cwd=tmp_path)
    page = (tmp_path / drawn["file"]).read_text()
    assert len(drawn["figures"]) == 5
    assert all(f"<h2>{figure['title']}</h2>" in page for figure in drawn["figures"])
    assert all(f'"name":"{name}"' in page for name in ("Z = 70", "u_EL", "bracket, low", "smoothed"))
    assert list(drawn["figures"][2]["costs"].values()) == pytest.approx([0.125, 0.159, 0.1566, 0.145], rel=0.01)
