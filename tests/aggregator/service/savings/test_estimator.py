import numpy as np
import pytest

from aggregator.service.savings.estimator import Estimator
from aggregator.service.savings.records import Source
from benchmarks.savings import held, simulate_month
from tests.support.savings import DAY, records_of, square_days
from tests.support.scenarios import SUMMER, scenario_of

HOURS = np.arange(15 * DAY) / 4
ORDINARY_KW = 150 + 80 * np.sin(HOURS * np.pi / 12)
WIND_KW = 160 + 110 * np.sin(HOURS / 7)
GUIDED_KW = ORDINARY_KW + 0.4 * (WIND_KW - ORDINARY_KW)
SOURCES = pytest.mark.parametrize("source", [Source.METER, Source.WIND])


def import_kwh(load_kw):
    return np.maximum(load_kw - WIND_KW, 0).sum() / 4


def estimators(load_kw, source, count=40, **errors):
    return [Estimator(records_of(load_kw, ORDINARY_KW, WIND_KW, source, seed=n, **errors), 900) for n in range(count)]


@SOURCES
def test_exact_sums_give_the_figures_worked_by_hand(source):
    estimator = Estimator(records_of(*square_days(10), source), 900)
    assert estimator.total(1.0) == pytest.approx([4800] * 3, rel=1e-3)
    assert estimator.total(0.0, 1.0) == pytest.approx([1200] * 3, rel=1e-2)
    peak_kw, change = estimator.peak()
    assert (peak_kw, change.value) == pytest.approx((60, -40))


@SOURCES
def test_noise_makes_no_saving_and_no_lower_peak_out_of_nothing(source):
    found = estimators(ORDINARY_KW, source, noise_kw=60)
    saved, peaks = [each.total(1.0) for each in found], [each.peak()[1] for each in found]
    clipped = np.mean([import_kwh(ORDINARY_KW + np.random.default_rng(n).normal(0, 60, len(HOURS))) for n in range(9)])
    inflation = clipped - import_kwh(ORDINARY_KW)
    assert -inflation / 4 < np.mean([each.value for each in saved]) < inflation / 20
    assert np.mean([each.value for each in peaks]) > 0
    assert held([(each, 0.0) for each in saved]) >= 34
    assert held([(each, 0.0) for each in peaks]) >= 34


@SOURCES
@pytest.mark.parametrize("cohort_kw", [0, 15])
def test_the_interval_holds_the_truth_without_being_far_too_wide(source, cohort_kw):
    truth = import_kwh(ORDINARY_KW) - import_kwh(GUIDED_KW)
    saved = [each.total(1.0) for each in estimators(GUIDED_KW, source, noise_kw=60, cohort_kw=cohort_kw)]
    values, lows, _ = np.array(saved).T
    assert held([(each, truth) for each in saved]) >= 34
    assert values.mean() == pytest.approx(truth, rel=0.1)
    assert np.mean(values - lows) < 2 * 1.645 * values.std()


def test_gaps_and_a_meter_that_is_fitted_halfway_change_nothing():
    by_wind, by_meter = (records_of(*square_days(20), source) for source in (Source.WIND, Source.METER))
    records = by_wind[: 6 * DAY] + [each._replace(contrast=None) for each in by_wind[6 * DAY : 9 * DAY]]
    assert Estimator(records + by_meter[12 * DAY :], 900).total(1.0).value == pytest.approx(14 * 480)


def test_an_island_counts_the_load_that_it_spared_while_short_and_gives_no_peak():
    records = [
        each._replace(source=Source.SPILL) if each.net_kw < 0 else each._replace(source=Source.SHORTFALL, net_kw=0.0)
        for each in records_of(*square_days(10))
    ]
    estimator = Estimator(records, 900)
    assert estimator.total(1.0).value == pytest.approx(4800)
    assert estimator.peak() is None


@pytest.mark.parametrize("signal", ["meter", pytest.param("surplus", marks=pytest.mark.slow)])
def test_simulated_houses_show_their_true_saving_and_none_when_they_ignore_the_signal(signal):
    """A small version of benchmarks/savings.py."""
    load = {"kind": "two-node", "preset": "resstock"}
    scenario = scenario_of(SUMMER | {"load": load}, site={"signal": signal})
    months = [simulate_month(scenario, 200, seed, days=12).saved for seed in range(5)]
    assert held(months) >= 4
    assert sum(estimate.value for estimate, _ in months) == pytest.approx(sum(truth for _, truth in months), rel=0.15)
    assert all(estimate.low > 0 for estimate, _ in months)
    estimate, truth = simulate_month(scenario, 200, 0, days=12, deaf=True).saved
    assert estimate.low <= truth == 0 <= estimate.high
