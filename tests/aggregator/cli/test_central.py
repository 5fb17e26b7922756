import pytest

from tests.support.commands import EXAMPLES, refusal, run, run_json

PAPER = EXAMPLES / "paper.toml"


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """The default study with its report, which holds the price of privacy."""
    folder = tmp_path_factory.mktemp("central")
    scenario = folder / "paper.toml"
    scenario.write_text(PAPER.read_text().replace("The paper's example", "<b>Site</b>"))
    result = run_json("zwind", "central", scenario, "--model", "stv", "--report", folder / "report.html")
    return result, (folder / "report.html").read_text()


@pytest.mark.slow
def test_two_stv_loads_cost_about_0_105_on_the_default_grid(studied):
    result, _ = studied
    assert (result["homes"], result["method"]) == (2, "hjb")
    assert 0.102 < result["cost"] < 0.110
    assert 0.102 < result["simulated_cost"] < 0.110
    assert result["extrapolated_cost"] == pytest.approx(0.105, abs=3e-4)


@pytest.mark.slow
def test_no_policy_in_the_table_beats_the_lower_bound(studied):
    price = studied[0]["price_of_privacy"]
    costs = [row[fleet] for row in price["rows"] for fleet in ("two_homes", "large_fleet")]
    assert len(costs) == 12
    assert 0.085 < price["lower_bound"] < min(costs)


@pytest.mark.slow
def test_the_table_agrees_with_the_reference_and_more_freedom_costs_less(studied):
    rows = {row["policy"]: row for row in studied[0]["price_of_privacy"]["rows"]}
    large = [rows[policy]["large_fleet"] for policy in ("closed form", "exact plan", "soft plan")]
    assert large == pytest.approx([0.159, 0.145, 0.119], rel=0.02)
    assert rows["exact plan"]["two_homes"] == pytest.approx(0.148, rel=0.01)
    two = [rows[policy]["two_homes"] for policy in ("soft plan", "own optimum", "heuristic", "full information")]
    assert two == sorted(two, reverse=True)


@pytest.mark.slow
def test_the_report_shows_the_table_the_maps_and_the_trajectories(studied):
    result, page = studied
    assert "<h1>Full information: &lt;b&gt;Site" in page
    assert f"<td>{result['price_of_privacy']['lower_bound']:#.4g}</td>" in page
    assert f"the cooler in {result['structure']['apart']:.1%}" in page
    assert page.count('class="plotly-graph-div"') == 5


def test_a_large_fleet_runs_the_rule_and_says_so(tmp_path):
    options = ["--model", "cvp", "--homes", 5, "--wind-power", 6, "--report", tmp_path / "report.html"]
    result = run_json("zwind", "central", PAPER, *options)
    assert (result["method"], result["rule"]["name"]) == ("rule", "coolest-outside")
    assert 0 < result["cost"] == result["simulated_cost"] < 1
    assert "too many for the HJB equation" in result["notes"][0]
    assert "The maps are of two loads" in (tmp_path / "report.html").read_text()


def test_one_load_over_a_horizon_is_printed_with_a_note_on_the_cap(tmp_path):
    options = ["--model", "variance", "--homes", 1, "--horizon", 50, "--start", 190, "--cap", 200, "--grid", 201]
    output = run("zwind", "central", PAPER, *options, "--report", tmp_path / "report.html").stdout
    assert "1 load, wind power up to 2.1, over a horizon of 50" in output
    assert "of the time at 200" in output
    assert "<h2>The policy</h2>" in (tmp_path / "report.html").read_text()


def test_recorded_wind_is_refused_with_a_command_that_applies():
    message = refusal("zwind", "central", EXAMPLES / "texas.toml", "--model", "stv")
    assert all(part in message for part in ("texas.toml", "wind.file", "Markov wind", "zwind simulate"))
