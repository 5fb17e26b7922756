"""How the time and memory of reading a series grow from one year of five-minute data to ten.

Run it with `python benchmarks/reading.py`. Each size is read in a process of its own, so that its peak is its own.
"""

import csv
import datetime as dt
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from zoneinfo import ZoneInfo

ZONE = "America/Chicago"
TIME_FORMAT = "%m/%d/%Y %H:%M"
STEP_S = 300
ROWS_A_YEAR = 365 * 86_400 // STEP_S
REPEATS = 3


def write_export(path: Path, years: int) -> None:
    """An operator's export on the local clock, with its missing and repeated hours."""
    zone = ZoneInfo(ZONE)
    start_s = dt.datetime(2010, 1, 1, tzinfo=zone).timestamp()
    with path.open("w", encoding="utf-8") as file:
        file.write("Time,Load (MW),Wind (MW),Solar (MW)\n")
        for row in range(years * ROWS_A_YEAR):
            moment = dt.datetime.fromtimestamp(start_s + row * STEP_S, zone)
            file.write(f"{moment:{TIME_FORMAT}},{40_000 + row % 977},{5000 + 4000 * math.sin(row / 99):.2f},0\n")


def measure() -> dict[str, float]:
    """CPU seconds and peak megabytes, both beyond what the imports take, and their ratios."""
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for years, name in ((1, "one_year"), (10, "ten_years")):
            path = Path(folder) / f"{name}.csv"
            write_export(path, years)
            runs = [_in_a_new_process(path, years) for _ in range(REPEATS)]
            figures[f"{name}_cpu_s"] = min(cpu_s for cpu_s, _ in runs)
            figures[f"{name}_peak_mb"] = min(peak_mb for _, peak_mb in runs)
        baseline_s = _plain_loop_s(Path(folder) / "one_year.csv")
    return figures | {
        "cpu_ratio": figures["ten_years_cpu_s"] / figures["one_year_cpu_s"],
        "memory_ratio": figures["ten_years_peak_mb"] / figures["one_year_peak_mb"],
        "cpu_against_plain_loop": figures["one_year_cpu_s"] / baseline_s,
    }


def _plain_loop_s(path: Path) -> float:
    """The baseline: csv and strptime, told the layout and checking nothing."""
    zone, started_s = ZoneInfo(ZONE), time.process_time()
    with path.open(encoding="utf-8") as file:
        next(file)
        for row in csv.reader(file):
            dt.datetime.strptime(row[0], TIME_FORMAT).replace(tzinfo=zone).timestamp()
            float(row[2])
    return time.process_time() - started_s


def _in_a_new_process(path: Path, years: int) -> list[float]:
    done = subprocess.run([sys.executable, __file__, path, str(years)], capture_output=True, text=True, check=True)
    return list(json.loads(done.stdout))


def _peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # Linux hands ru_maxrss down from the parent, which would hide a small child's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _read(path: Path, years: int) -> list[float]:
    from common.readers.series import read_series
    from common.readers.source import SeriesSource

    before_mb, started_s = _peak_mb(), time.process_time()
    series = read_series(SeriesSource(file=path, column="wind", timezone=ZONE), "power")
    figures = [time.process_time() - started_s, _peak_mb() - before_mb]
    if series.values.size != years * ROWS_A_YEAR or series.end_s - series.start_s != series.values.size * STEP_S:
        raise SystemExit(f"{path} was misread")
    return figures


if __name__ == "__main__":
    print(json.dumps(_read(Path(sys.argv[1]), int(sys.argv[2])) if sys.argv[1:] else measure(), indent=2))
