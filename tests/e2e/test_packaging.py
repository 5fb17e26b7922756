"""zwind installs from a wheel and from git, and then runs with no checkout in reach."""

import json

import pytest

from tests.support.commands import EXAMPLES
from tests.support.installs import call, git_url, install


@pytest.fixture
def git_bin(tmp_path):
    return install(git_url(), tmp_path / "venv")


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("copy", ["wheel_bin", "git_bin"])
def test_an_installed_copy_runs_the_demo(copy, request, tmp_path):
    zwind = request.getfixturevalue(copy) / "zwind"
    result = json.loads(call(zwind, "demo", "--homes", 8, "--days", 0.05, "--json", cwd=tmp_path))
    assert result["windows_complete"] == result["windows_total"] == 5
    assert result["reported_grid_mean"] == pytest.approx(result["true_grid_mean"], abs=1e-6)


def test_a_wheel_carries_every_example(wheel_bin, tmp_path):
    call(wheel_bin / "zwind", "examples", cwd=tmp_path)
    ours = {path.name: path.read_bytes() for path in EXAMPLES.iterdir() if path.is_file()}
    assert {path.name: path.read_bytes() for path in (tmp_path / "examples").iterdir()} == ours
