"""A fifth of 200 homes are offline, and two more drop out in each of 8 windows."""

from benchmarks.dropouts import outcomes


def test_nine_in_ten_cohort_windows_complete_when_homes_drop_out_at_random_moments(tmp_path):
    counts = outcomes(tmp_path, 200, 8, worst=False, away_windows=None, seed=0)
    assert counts.total() == 64
    assert counts["complete"] >= 0.9 * 64


def test_a_home_lost_at_the_worst_moment_costs_at_most_one_cohort_window(tmp_path):
    counts = outcomes(tmp_path, 200, 8, worst=True, away_windows=None, seed=0)
    assert 8 <= counts.total() - counts["complete"] <= 16


def test_that_window_completes_when_the_home_returns(tmp_path):
    assert outcomes(tmp_path, 200, 8, worst=True, away_windows=4, seed=0) == {"complete": 64}
