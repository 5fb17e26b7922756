import numpy as np
import pytest
from scipy import stats

from aggregator.planning.paper.stationary import stationary_law
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.evaluation import large_fleets
from aggregator.simulation.runs import over_long_run
from common.errors import InputError
from common.progress import no_progress
from tests.support.markov import either_way, random_model, variant

ONE_LIMIT = {"mode": "cool", "floor": 0.0, "limits": [100.0]}
THREE_WINDS = [[0.0, 0.04, 0.0], [0.04, 0.0, 0.04], [0.0, 0.04, 0.0]]
HOUSE = {"kind": "house", "resistance_c_per_kw": 2.0, "capacitance_kwh_per_c": 10.0, "rated_power_kw": 5.6, "cop": 2.5}


def figures(law):
    return [law.floor_mass, law.grid_mean, law.grid_mean_square, law.discomfort]


def assert_agrees_with_simulation(scenario, z):
    law, scale = stationary_law(scenario, z), scenario.scale
    grouped = large_fleets(scenario, [Distribution.of(scale.position(scale.sign * z))], 0)
    batches = np.array(
        [
            np.array([part.grid[0], part.grid[0] ** 2, part.discomfort[0], part.grid[0] * 0 + 1]) @ part.duration_s
            for part in over_long_run(scenario, grouped, 0, 500_000, np.inf, no_progress)
        ]
    )
    means = batches[:, :3].sum(axis=0) / batches[:, 3].sum()
    errors = np.linalg.norm(batches[:, :3] - means * batches[:, 3:], axis=0) / batches[:, 3].sum()
    assert np.all(np.abs(means - [law.grid_mean, law.grid_mean_square, law.discomfort]) <= 4.5 * errors + 1e-6)


@pytest.mark.parametrize(
    ("z", "expected"),
    [
        (20, [0.29386595, 0.13662627, 0.13662627, 0.27325254, 0]),
        (50, [0.18779549, 0.07828752, 0.07828752, 0.15657503, 0]),
        (60, [0.17913453, 0.07355090, 0.05193217, 0.14704799, 0.37755814]),
        (100, [0.16617874, 0.06980103, 0.01110695, 0.13279662, 18.6195251]),
    ],
)
def test_the_papers_example_matches_the_reference_to_every_digit(z, expected):
    law = stationary_law(variant(), z)
    found = [law.floor_mass, *law.held_mass.sum(axis=0), law.grid_mean, law.discomfort]
    assert found == pytest.approx(expected, abs=6e-9, rel=3e-9)


@pytest.mark.parametrize(("z", "grid_mean", "discomfort"), [(55, 0.113, 0.76), (100, 0.0966, 13.0)])
def test_three_levels_match_the_simulated_reference(z, grid_mean, discomfort):
    law = stationary_law(variant("three-levels"), z)
    assert (law.grid_mean, law.discomfort) == pytest.approx((grid_mean, discomfort), rel=0.01)


@pytest.mark.parametrize("seed", range(24))
class TestRandomModels:
    def test_densities_and_point_masses_add_up_to_one(self, seed):
        scenario, z = random_model(seed)
        law = stationary_law(scenario, z)
        nodes, weights = np.polynomial.legendre.leggauss(8)
        starts, widths = law.fluid.edges[:-1, None], np.diff(law.fluid.edges)[:, None]
        temps = scenario.scale.sign * (starts + widths * (nodes + 1) / 2).ravel()
        moving = law.density(temps).sum(axis=(1, 2)) @ (widths * weights / 2).ravel()
        assert moving + sum(mass.sum() for mass in law.point_masses.values()) == pytest.approx(1, abs=1e-8)

    def test_as_much_probability_flows_up_as_down_at_every_temperature(self, seed):
        scenario, z = random_model(seed)
        law = stationary_law(scenario, z)
        model, sign = law.model, scenario.scale.sign
        temps, densities = law.tabulate(37)
        levels = sign * temps[:, None, None]
        duties = np.where(levels > sign * z, 1.0, np.where(levels > sign * law.limits, 1.0, model.allowances[:, None]))
        flux = (model.drive - model.leak * levels - model.effect * model.rated_power * duties) * densities
        assert np.all(np.abs(flux.sum(axis=(1, 2))) <= 1e-6 * np.abs(flux).sum(axis=(1, 2)).max(initial=0))

    def test_a_higher_threshold_is_warmer_in_every_state(self, seed):
        scenario, _ = random_model(seed)
        scale = scenario.scale
        levels = np.linspace(scale.floor, scale.highest, 6)
        laws = [stationary_law(scenario, scale.sign * level) for level in levels]
        temps = scale.sign * np.linspace(scale.floor - 1, scale.highest + 1, 50)
        assert np.all(scale.sign * np.diff([law.cdf(temps) for law in laws], axis=0) <= 1e-9)
        assert np.all(np.diff([law.floor_mass for law in laws]) <= 1e-9)
        assert np.all(np.diff([law.discomfort for law in laws]) >= -1e-9)

    def test_it_agrees_with_simulation(self, seed):
        assert_agrees_with_simulation(*random_model(seed))


@pytest.mark.parametrize("rate", [0.04, 10.0, 1000.0])
@pytest.mark.parametrize("cooling", [0.9, 1.0005, 1.1])
def test_binary_wind_has_its_exponential_law_where_shooting_would_overflow(rate, cooling):
    load = {"kind": "constant", "heating_rate": 1.0, "cooling_rate": cooling}
    law = stationary_law(variant(load=load, comfort=ONE_LIMIT, wind={"rates": either_way(rate)}), 100)
    # With no net flux, the calm density is A exp(growth x), and each end's mass is the flux there over the rate.
    growth = rate / cooling - rate
    shape = lambda x: np.exp(growth * (x - 100 * (growth > 0)))  # noqa: E731
    total = (shape(0) + shape(100)) / rate + (1 + 1 / cooling) * (shape(100) - shape(0)) / growth
    assert (law.floor_mass, law.grid_mean) == pytest.approx(shape(np.array([0, 100])) / rate / total, abs=1e-9)
    temps = np.array([0, 0.01, 1, 50, 99, 99.99, 100])
    assert law.density(temps)[:, 0, 0] == pytest.approx(shape(temps) / total, rel=1e-5, abs=1e-7)


def test_stiff_wind_and_limits_keep_the_energy_balance():
    load = {"kind": "constant", "heating_rate": 1.0, "cooling_rate": 0.999}
    scenario = variant(load=load, wind={"rates": either_way(10.0)}, comfort={"rates": either_way(0.02)})
    law = stationary_law(scenario, 100)
    wind_mean = 1.999 * (0.5 - law.floor_mass) + law.floor_mass
    assert law.floor_mass > 1e-4
    assert law.grid_mean + wind_mean == pytest.approx(1.0, abs=1e-10)


@pytest.mark.parametrize("leak", [0.004, 0.04, 0.4])
def test_a_leaky_load_between_two_equilibria_has_a_beta_law(leak):
    # Calm takes it towards 80 and wind towards 20. At the largest leak the density is infinite at both.
    load = {"kind": "linear", "heating_rate": 80 * leak, "leak_rate": leak, "rated_power": 60 * leak}
    law = stationary_law(variant(load=load, comfort=ONE_LIMIT, wind={"rates": [[0, 0.04], [0.1, 0]]}), 100)
    beta = stats.beta(0.1 / leak, 0.04 / leak, loc=20, scale=60)
    temps = np.array([20.001, 25, 50, 75, 79.999])
    assert law.support == pytest.approx((20, 80))
    assert law.cdf(temps).sum(axis=(1, 2)) == pytest.approx(beta.cdf(temps), abs=1e-8)
    assert law.density(temps).sum(axis=(1, 2)) == pytest.approx(beta.pdf(temps), rel=1e-5, abs=1e-9)
    assert law.point_masses == {}


def test_a_level_without_drift_is_the_limit_of_levels_with_little():
    def law(extra):
        return stationary_law(variant(wind={"rates": THREE_WINDS, "allowances": [0, 1 / 2.1 + extra, 1]}), 80)

    assert figures(law(0)) == pytest.approx(figures(law(1e-9)), abs=1e-7)
    assert figures(law(0))[1:] == pytest.approx(figures(law(-1e-9))[1:], abs=1e-7)
    # Such a level holds the load wherever it finds it, for nothing.
    assert law(0).point_masses[80][1, 1] > 0.005
    assert law(0).held_mass[1].sum() == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"wind": {"rates": THREE_WINDS, "allowances": [0, 1 / 2.1, 1]}},
        {"wind": {"allowances": [0.1, 0.4]}},
        {"wind": {"rates": [[0.0]]}},
        {"load": {"kind": "linear", "heating_rate": 2.0, "leak_rate": 0.02, "rated_power": 0.8}},
        {"load": {"kind": "linear", "heating_rate": 1.3, "leak_rate": 0.02, "rated_power": 2.0}},
    ],
    ids=["no drift", "wind never holds", "no wind", "cannot reach the low limit", "never reaches Z"],
)
def test_awkward_models_agree_with_simulation(changes):
    assert_agrees_with_simulation(variant(**changes), 80)


def test_a_threshold_at_the_floor_holds_the_load_there():
    law = stationary_law(variant(), 0)
    assert figures(law) == pytest.approx([1, 0.5, 0.5, 0])
    assert law.cdf([-1, 0]).sum(axis=(1, 2)) == pytest.approx([0, 1])


def test_a_threshold_within_rounding_of_a_limit_is_at_it():
    assert figures(stationary_law(variant(), np.nextafter(50, 99))) == figures(stationary_law(variant(), 50))


@pytest.mark.parametrize(("heating_rate", "rest", "grid_mean"), [(-0.2, -10, 0.0), (3.4, 120, 0.5)])
def test_a_load_that_settles_outside_its_range_rests_there(heating_rate, rest, grid_mean):
    load = {"kind": "linear", "heating_rate": heating_rate, "leak_rate": 0.02, "rated_power": 1.0}
    law = stationary_law(variant(load=load), 80)
    assert list(law.point_masses) == pytest.approx([rest])
    assert (law.floor_mass, law.grid_mean) == pytest.approx((0, grid_mean))
    assert law.discomfort == pytest.approx((max(0, rest - 50) ** 2 + max(0, rest - 100) ** 2) / 2)


def test_a_house_is_the_linear_load_with_the_same_equation_and_heating_is_its_mirror_image():
    rates = {"rates": either_way(0.1)}
    wind = {"rates": either_way(0.2), "allowances": [0.1, 0.6]}
    comfort = {"mode": "cool", "floor": 21.0, "limits": [24.0, 27.0], **rates}
    linear = {"kind": "linear", "heating_rate": 35 / 20, "leak_rate": 1 / 20, "power_gain": 0.25, "rated_power": 5.6}
    cooling = stationary_law(variant(load=HOUSE, comfort=comfort, wind=wind, weather={"mean_c": 35}), 26)
    assert figures(cooling) == pytest.approx(
        figures(stationary_law(variant(load=linear, comfort=comfort, wind=wind), 26))
    )

    comfort = {"mode": "heat", "ceiling": 23.0, "limits": [17.0, 20.0], **rates}
    heating = stationary_law(variant(load=HOUSE, comfort=comfort, wind=wind, weather={"mean_c": 9}), 18)
    assert figures(heating) == pytest.approx(figures(cooling))
    assert list(heating.limits) == [20, 17]
    assert list(heating.point_masses) == [18, 20, 23]
    assert heating.density([19.0]) == pytest.approx(cooling.density([25.0]))
    assert heating.cdf([18, 19, 23]).sum(axis=(1, 2)) == pytest.approx(
        [cooling.point_masses[26].sum(), 1 - cooling.cdf(25).sum(), 1]
    )


def test_wind_levels_that_allow_the_same_act_as_one():
    same = np.full((12, 12), 0.04 / 6) * (1 - np.eye(12))
    many = variant(wind={"rates": same.tolist(), "allowances": [0, 1] * 6})
    assert figures(stationary_law(many, 70)) == pytest.approx(figures(stationary_law(variant(), 70)), abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "z", "message"),
    [
        ({}, 101, "from 0 to 100"),
        ({}, float("nan"), "from 0 to 100"),
        ({"wind": {"rates": [[0.0]], "allowances": [1 / 2.1]}}, 60, "stays wherever it starts"),
        ({"wind": {"rates": either_way(1e6)}}, 60, "over the limit"),
        ({"load": {"kind": "linear", "heating_rate": 0, "leak_rate": 0, "rated_power": 1}}, 60, "load.heating_rate"),
        (
            {
                "wind": {"rates": (1 - np.eye(64)).tolist()},
                "comfort": {"limits": [60, 70, 80, 90, 100], "rates": (1 - np.eye(5)).tolist()},
            },
            60,
            "limit of 256 states",
        ),
    ],
)
def test_a_model_without_an_answer_is_refused(changes, z, message):
    with pytest.raises(InputError, match=message):
        stationary_law(variant(**changes), z)
