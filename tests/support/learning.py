"""A toy fleet whose best plan is known by hand, and light houses on which a learner needs only days."""

import numpy as np

from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.sums import WindowSums
from aggregator.simulation.distribution import Distribution

UNIFORM = Distribution.of((np.arange(64) + 0.5) / 64)
QUICK = LearnerSettings(
    on_off=False, phase_windows=2, settle_windows=0, measure_windows=6, memory_windows=80, day_windows=0
)


class Toy:
    """A home draws weather × (1 + (position - best)²) at once, so every home should hold `best`."""

    def __init__(self, learner, cohorts=16, best=0.5, seed=0):
        self.learner, self.best, self.rng, self.window = learner, best, np.random.default_rng(seed), 0
        self.appetites = np.ones(cohorts)
        self.missing, self.noise, self.verdicts = 0.0, 0.0, []
        self.cohort_of = np.repeat(np.arange(cohorts), 24)
        self.positions = learner.targets(self.cohort_of).positions.copy()

    def cost(self, plan):
        return float(plan.weights @ (1 + (plan.positions - self.best) ** 2)) ** 2

    def run(self, windows):
        """Returns how many homes changed in each window."""
        changes = []
        for _ in range(windows):
            positions, _, due = self.learner.steer(self.window, self.cohort_of)
            changes.append(int((due & (positions != self.positions)).sum()))
            self.positions[due] = positions[due]
            if verdict := self.learner.observe(self.sums()):
                self.verdicts.append(verdict)
            self.window += 1
        return changes

    def sums(self):
        homes = np.bincount(self.cohort_of, minlength=len(self.appetites))
        draw = np.bincount(self.cohort_of, 1 + (self.positions - self.best) ** 2, len(homes)) * self.appetites
        allowance = np.full(3, self.rng.uniform(0.0, 0.5))
        grid = np.outer(draw, 1 - allowance) + self.noise * homes[:, None] * self.rng.normal(size=(len(homes), 3))
        heard = np.flatnonzero((homes > 0) & (self.rng.random(len(homes)) >= self.missing))
        zeros = np.zeros(len(heard))
        rows = (heard, homes[heard], 5.0 * homes[heard], grid[heard], zeros, zeros, zeros)
        return WindowSums(self.window, allowance, allowance, *rows)


def write_light_houses(folder, homes):
    """Houses that cross their comfort range within an hour or two, under a month of gusty wind."""
    rng, level, lines = np.random.default_rng(7), 0.0, ["time,wind_kw"]
    for time in np.arange("2025-07-01T00:00", "2025-08-01T01:00", 15, dtype="datetime64[m]"):
        level = 0.7 * level + rng.normal()
        lines.append(f"{time}:00Z,{max(0.0, 1.0 + level):.3f}")
    (folder / "wind.csv").write_text("\n".join(lines) + "\n")
    (folder / "light.toml").write_text(
        f"""
        fleet = {{ homes = {homes} }}
        wind = {{ file = "wind.csv", unit = "kW", mean_kw_per_home = 0.8 }}
        weather = {{ mean_c = 31.0 }}
        period = {{ start = 2025-07-01, end = 2025-07-31 }}

        [load]
        kind = "house"
        resistance_c_per_kw = 2.0
        capacitance_kwh_per_c = 1.5
        rated_power_kw = 5.6
        cop = 2.5
        spread = 0.2

        [comfort]
        floor = 20.0
        limits = [24.0, 27.0]
        rates = [[0.0, 1.0], [1.0, 0.0]]
        """
    )
    return folder / "light.toml"
