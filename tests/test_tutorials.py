"""Follow each tutorial as its reader would: from a wheel, in an empty folder.

In a `console` block, a line that starts with `$` is run, and the lines under it are what it must print.
`...` stands for any text. A block's title can change that:

- "Terminal N" leaves the command running. What it prints is checked at the end.
- "Your figures will differ" checks only the words, and tries again until a live site prints them.

A block of another language is saved under its title, or replaces its table in a file if the title is "In FILE".
"""

import re
import shlex
import subprocess
import tomllib
from contextlib import ExitStack

import pytest
import tomli_w

from common.network.sockets import free_port
from tests.support.brokers import MOSQUITTO, wait_until
from tests.support.commands import ROOT, run
from tests.support.installs import ELSEWHERE

NUMBER = r"[-+]?\d+(?:[.,]\d+)*"
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def is_near(shown, printed):
    """Another processor may round otherwise, and a simulated compressor then switches a minute apart."""
    last_digit = 10.0 ** -len(shown.partition(".")[2]) if "." in shown else 0
    shown, printed = (float(text.replace(",", "")) for text in (shown, printed))
    return printed == pytest.approx(shown, rel=0.03, abs=2 * last_digit)


def shows(shown, printed, figures=True):
    """Whether `printed` is what a page has `shown`, whatever the widths of its columns."""
    shown, printed = (" ".join(re.sub("--+", "--", text).split()) for text in (shown, printed))
    pieces = re.split(rf"( ?\.\.\. ?|{NUMBER})", shown)
    gaps_and_numbers = [".*?" if "..." in piece else f"({NUMBER})" for piece in pieces[1::2]]
    pattern = "".join(re.escape(words) + then for words, then in zip(pieces[::2], [*gaps_and_numbers, ""], strict=True))
    found = re.fullmatch(pattern, printed)
    numbers = [piece for piece in pieces[1::2] if "..." not in piece]
    return bool(found) and (not figures or all(map(is_near, numbers, found.groups())))


def save(folder, title, text):
    path = folder / title.removeprefix("In ")
    if title.startswith("In "):
        text = tomli_w.dumps(tomllib.loads(path.read_text()) | tomllib.loads(text))
    path.write_text(text)


def follow(page, programs, folder):
    """Returns how many commands it ran. The servers get free ports, where the page has the default ones."""
    options = {"cwd": folder, "env": ELSEWHERE | {"ZWIND_HTTP_PORT": "0", "PYTHONUNBUFFERED": "1"}}
    logs, count = [], 0
    with ExitStack() as terminals:
        for language, title, text in BLOCK.findall((ROOT / "docs" / page).read_text()):
            if language != "console":
                if title:
                    save(folder, title, text)
                continue
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                count += 1
                program, *arguments = shlex.split(line)
                command = [programs / program, *arguments]
                if line.startswith("zwind init"):
                    command += ["--port", str(free_port())]
                if title.startswith("Terminal"):
                    logs.append((shown, folder / f"{title}.log"))
                    log = terminals.enter_context(logs[-1][1].open("w"))
                    process = subprocess.Popen(command, stdout=log, stderr=log, **options)
                    terminals.callback(terminals.enter_context(process).terminate)
                elif title:
                    wait_until(lambda c=command, s=shown: shows(s, run(*c, **options).stdout, False), line, 120)
                else:
                    done = run(*command, **options)
                    assert shows(shown, done.stdout or done.stderr), f"{line} printed:\n{done.stdout or done.stderr}"
        for shown, log in logs:
            assert shows(shown or "...", log.read_text(), False), log.read_text()
    return count


def test_output_must_have_the_words_and_nearly_the_figures_that_are_shown():
    assert shows("...\nplain  0.3242\n...", "policy cost\nplain 0.3251\nuniform 9")
    assert not shows("...\nplain  0.3242\n...", "policy cost\nplain 0.3642\nuniform 9")
    assert not shows("Starts: 2.", "Starts: 3.")
    assert not shows("Starts: 2.", "Starts: 2. And more.")
    assert shows("24 online", "7 online", figures=False)
    assert not shows("24 online", "24 missing", figures=False)


def test_the_householder_sees_what_the_tutorial_shows(wheel_bin, tmp_path):
    assert follow("tutorial-householder.md", wheel_bin, tmp_path) >= 5


@pytest.mark.slow
@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
def test_the_operator_sees_what_the_tutorial_shows(wheel_bin, tmp_path):
    assert follow("tutorial-operator.md", wheel_bin, tmp_path) >= 8


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_researcher_sees_what_the_tutorial_shows(wheel_bin, tmp_path):
    assert follow("tutorial-researcher.md", wheel_bin, tmp_path) >= 5
    assert "<html" in (tmp_path / "report.html").read_text()
