import numpy as np
import pytest
from scipy.integrate import solve_ivp

from common.control.physics import HouseRates, step_house
from common.errors import InputError
from common.scenario.conditions import draw_conditions
from common.scenario.homes import draw_homes
from common.scenario.loads import PRESETS
from tests.support.scenarios import LIGHT, PAPER, SUMMER, TANKS, WINTER, scenario_of


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("base", [SUMMER, WINTER], ids=["cooling", "heating"])
def test_a_step_of_a_two_node_house_matches_its_equations(preset, base):
    scenario = scenario_of(base | {"load": {"kind": "two-node", "preset": preset, "spread": 0.0}})
    load, sign, (outdoor, sun, power) = scenario.load, scenario.scale.sign, (33.0, 0.6, 2.0)

    def slopes(_, temps):
        air, mass = temps
        gains, exchange = load.gains_kw + load.sun_m2 * sun, load.coupling_kw_per_c * (mass - air)
        into_air = load.envelope_kw_per_c * (outdoor - air) + exchange + (1 - load.gains_to_mass) * gains
        into_air -= sign * load.cop * power
        return into_air / load.air_kwh_per_c, (load.gains_to_mass * gains - exchange) / load.mass_kwh_per_c

    rates = HouseRates(**{name: value[0] for name, value in draw_homes(scenario, 1, 0).house_rates(1800).items()})
    found = sign * np.array(step_house(rates, sign * 24.0, sign * 22.0, sign * outdoor, sun, power))
    assert found == pytest.approx(solve_ivp(slopes, (0, 0.5), [24.0, 22.0], rtol=1e-10, atol=1e-12).y[:, -1])


def test_a_key_overrides_its_preset():
    load = scenario_of(LIGHT, load={"preset": "Light", "cop": 4.0}).load
    assert (load.cop, load.mass_kwh_per_c) == (4.0, 1.847)


def test_the_cop_falls_as_the_weather_gets_harsher():
    summer = draw_conditions(scenario_of(LIGHT, weather={"mean_c": 45.0, "amplitude_c": 0}), 1, 0)
    winter = draw_conditions(
        scenario_of(WINTER | {"load": LIGHT["load"]}, weather={"mean_c": -2.0, "amplitude_c": 0}), 1, 0
    )
    assert (summer.cop_factor[0], winter.cop_factor[0]) == pytest.approx((np.exp(-0.2),) * 2)


def test_the_sun_comes_from_a_stated_day_a_column_or_else_a_clear_day_with_a_warning(tmp_path, caplog):
    def noon_and_midnight(**tables):
        return draw_conditions(scenario_of(LIGHT, **tables), 1, 0).irradiance[[720, 0]].round(3).tolist()

    assert noon_and_midnight(sun={"peak_w_per_m2": 500, "sunrise_hour": 6, "sunset_hour": 18}) == [0.5, 0]
    hours = [f"2025-07-{1 + hour // 24:02}T{hour % 24:02}:00-05:00" for hour in range(80)]
    (tmp_path / "both.csv").write_text(
        "time,temperature (C),GHI (W/m2)\n" + "".join(f"{hour},30,400\n" for hour in hours)
    )
    (tmp_path / "air.csv").write_text("time,temperature (C)\n" + "".join(f"{hour},30\n" for hour in hours))
    both, air = (
        {"file": str(tmp_path / name), "mean_c": None, "amplitude_c": None} for name in ("both.csv", "air.csv")
    )
    assert noon_and_midnight(weather=both) == noon_and_midnight(sun={"file": both["file"]}) == [0.4, 0.4]
    assert not caplog.text
    assert noon_and_midnight(weather=air) == noon_and_midnight()
    assert "no column of irradiance" in caplog.text


@pytest.mark.parametrize(
    ("base", "tables", "message"),
    [
        (LIGHT, {"load": {"preset": "castle"}}, '"light" or "resstock"'),
        (LIGHT, {"load": {"preset": None, "cop_fall_per_c": None}}, "or a `preset`"),
        (SUMMER, {"sun": {"peak_w_per_m2": 1}}, r"\[sun\] has no effect"),
        (PAPER, {"fleet": {"set_point_share": 0.5}}, "needs houses"),
        (PAPER, {"site": {"signal": "meter"}}, "needs real loads"),
        (TANKS, {"comfort": {"mode": "cool", "ceiling": None, "floor": 40}}, "a tank heats"),
        (TANKS, {"tanks": {"share": 0.5}}, "goes beside houses"),
        (LIGHT, {"cost": {"square": 0}}, "both 0"),
    ],
)
def test_tables_that_do_not_go_together_are_refused_by_name(base, tables, message):
    with pytest.raises(InputError, match=message):
        scenario_of(base, **tables)
