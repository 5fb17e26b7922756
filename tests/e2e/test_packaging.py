"""zwind installs from a wheel and from git, and then runs with no checkout in reach."""

import json
import os
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support.commands import ROOT


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    call(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    return next(folder.glob("zwind-*.whl"))


def git_url(_folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_demo(source, tmp_path):
    """The dependencies are borrowed from this environment, whose .pth files, and so whose checkout, stay unseen."""
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps", source(tmp_path))
    [packages] = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    elsewhere = {"cwd": tmp_path, "env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}}
    assert call(python, "-c", "import aggregator; print(aggregator.__file__)", **elsewhere).startswith(str(packages))
    result = json.loads(call(home / "bin" / "zwind", "demo", "--homes", 8, "--days", 0.05, "--json", **elsewhere))
    assert result["windows_complete"] == result["windows_total"] == 5
    assert result["reported_grid_mean"] == pytest.approx(result["true_grid_mean"], abs=1e-6)
