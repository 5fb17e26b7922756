import os
import shutil
import subprocess
import sys

import pytest

from tests.support.commands import ROOT

PROBE = """
from aggregator.simulation.compiled import kernel
from common.control.law import discomfort_of

@kernel
def probe(temp):
    return discomfort_of(temp, 24.0)

print(probe(27.0), sum(probe.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    for package in ("aggregator", "common"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "probe.py").write_text(PROBE)
    return tmp_path


def result_and_cache_hits(install, **variables):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    done = subprocess.run(
        [sys.executable, "probe.py"], cwd=install, env=env, capture_output=True, text=True, check=True
    )
    return done.stdout.split()


def test_compiled_code_is_kept_until_the_control_law_changes(install):
    assert [result_and_cache_hits(install) for _ in range(2)] == [["9.0", "0"], ["9.0", "1"]]
    law = install / "common" / "control" / "law.py"
    law.write_text(law.read_text().replace("return excess * excess", "return excess"))
    assert result_and_cache_hits(install) == ["3.0", "0"]


def test_kernels_run_where_no_cache_can_be_written(install):
    # A file in the place of each cache folder stops root too, which permissions do not.
    blocked = install / "__pycache__"
    blocked.touch()
    assert result_and_cache_hits(install, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["9.0", "0"]
