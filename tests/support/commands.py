"""Run the installed commands as a user would."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
BIN = Path(sys.executable).parent


def run(program, *args, check=True, **options):
    done = subprocess.run([BIN / program, *map(str, args)], capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in done.stderr, done.stderr
    if check:
        assert done.returncode == 0, done.stderr
    return done


def run_json(program, *args, **options):
    return json.loads(run(program, *args, "--json", **options).stdout)


def refusal(program, *args, **options):
    """The message of a command that must exit 2."""
    done = run(program, *args, check=False, **options)
    assert done.returncode == 2, done.stdout + done.stderr
    return done.stderr
