"""The demo's handle on its simulated homes, which live in a child process."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import Popen
from typing import Any

from aggregator.demo.child import child_process
from aggregator.service.enrolment.registrar import enrol_files
from aggregator.service.site.folder import Site


class SimulatedHomes:
    def __init__(self, process: Popen[str], count: int) -> None:
        self._process, self.count = process, count

    def order(self, action: str, **details: Any) -> Any:
        """Blocks the event loop on purpose: while the homes move their clock, the service must answer nobody."""
        orders, answers = self._process.stdin, self._process.stdout
        assert orders
        assert answers
        try:
            print(json.dumps({"do": action, **details}), file=orders, flush=True)
            return json.loads(answers.readline())
        except (BrokenPipeError, ValueError):
            raise ChildProcessError("the process of the simulated homes has ended") from None


@contextmanager
def simulated_homes(site: Site, scenario_path: Path, count: int, days: float, seed: int) -> Iterator[SimulatedHomes]:
    """Homes that have made their own keys and been enrolled in `site`, and have yet to connect."""
    folder = site.folder / "fleet"
    options = {"--homes": count, "--folder": folder, "--days": days, "--seed": seed, "--noise": site.settings.noise}
    arguments = [f"{name}={value}" for name, value in options.items()]
    with child_process("thermostat", "simulate", "--driven", *arguments, "--", str(scenario_path)) as process:
        homes = SimulatedHomes(process, count)
        homes.order("request")
        enrol_files(site, [folder])
        yield homes
