"""Toy fleets whose best plans are known by hand, and light houses on which a learner needs only days."""

import numpy as np

from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.sums import WindowSums
from aggregator.simulation.distribution import Distribution

UNIFORM = Distribution.of((np.arange(64) + 0.5) / 64)
QUICK = LearnerSettings(
    on_off=False, phase_windows=2, settle_windows=0, measure_windows=6, memory_windows=80, day_windows=0
)
ON_OFF = QUICK.model_copy(update={"on_off": True})


class Toy:
    """A home draws weather × (1 + (position - best)²) at once, so every home should hold `best`."""

    def __init__(self, learner, cohorts=16, best=0.5, seed=0):
        self.learner, self.best, self.rng, self.window = learner, best, np.random.default_rng(seed), 0
        self.appetites = np.ones(cohorts)
        self.missing, self.noise, self.verdicts = 0.0, 0.0, []
        self.comparison = set()
        self.cohort_of = np.repeat(np.arange(cohorts), 24)
        self.positions = learner.targets(self.cohort_of).positions.copy()

    def cost(self, plan):
        return float(plan.weights @ (1 + (plan.positions - self.best) ** 2)) ** 2

    def run(self, windows):
        """Returns how many homes changed in each window."""
        changes = []
        for _ in range(windows):
            positions, _, due = self.learner.steer(self.window, self.cohort_of, self.comparison)
            changes.append(int((due & (positions != self.positions)).sum()))
            self.positions[due] = positions[due]
            if verdict := self.learner.observe(self.sums(), self.comparison):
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


def window_of(window, load_kw, wind_kw, *, noise=0.0, rated=5.0, metered_kw=None):
    """Cohorts of 24 on/off homes with no discomfort. The figures, and the noise that they declare, are for one home."""
    homes, zeros = np.full(len(load_kw), 24), np.zeros(len(load_kw))
    rows = (np.arange(len(homes)), homes, rated * homes, 24.0 * np.c_[load_kw], zeros, noise * homes, zeros)
    return WindowSums(window, np.zeros(1), np.array([wind_kw / rated]), *rows, metered_kw)


class Houses(Toy):
    """On/off homes in quiet and busy windows by turns, under 0.5 kW of wind each.

    At the top they draw 1 and 3.5 kW, and at ½ they draw 2.2 and 2.7. So the top imports the least energy, and mostly ½
    the least square. Under ½ they only draw more.
    """

    def __init__(self, learner, cohorts=16, noise=0.0, seed=0):
        super().__init__(learner, cohorts, seed=seed)
        self.noise, self.other_kw, self.metered = noise, np.zeros(2), False

    @property
    def mean_position(self):
        return float(self.learner.plan.weights @ self.learner.plan.positions)

    def run_rounds(self, rounds):
        self.run(rounds * ON_OFF.round_windows)

    def sums(self):
        busy = self.window % 2
        draws = np.interp(self.positions, [0.0, 0.5, 1.0], [[3.2, 2.2, 1.0], [3.7, 2.7, 3.5]][busy])
        load = np.bincount(self.cohort_of, draws) / 24 * self.appetites
        load[list(self.comparison)] = 4.5
        metered_kw = load.mean() + self.other_kw[busy] - 0.5 if self.metered else None
        load += self.noise * self.rng.normal(size=len(load))
        return window_of(self.window, load, 0.5, noise=self.noise, metered_kw=metered_kw)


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
