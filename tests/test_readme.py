import re
import shlex
import subprocess
from contextlib import ExitStack

import pytest

from common.network.sockets import free_port
from tests.support.brokers import MOSQUITTO, wait_until
from tests.support.commands import ROOT, run, run_json
from tests.support.installs import ELSEWHERE

README = (ROOT / "README.md").read_text()
BLOCKS = [block.splitlines() for block in re.findall(r"```sh\n(.*?)```", README, re.DOTALL)]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("deploy/**/*.md")]


@pytest.mark.parametrize("block", [block for block in BLOCKS if block[0].startswith("zwind")], ids=lambda b: b[0][:24])
def test_the_commands_that_it_shows_run_from_a_wheel_in_an_empty_folder(block, wheel_bin, tmp_path):
    for line in ["zwind examples", *block]:
        program, *arguments = shlex.split(line, comments=True)
        done = run(wheel_bin / program, *arguments, cwd=tmp_path, env=ELSEWHERE)
        assert done.stdout or done.stderr, line


@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
def test_the_operators_terminals_bring_the_homes_in(wheel_bin, tmp_path):
    """On free ports, where the README has the default ones."""
    first, *rest = next(block for block in BLOCKS if block[0].startswith("zwind init"))
    for line in ["zwind examples", f"{first} --port {free_port()} --slot-s 1 --slots 2", *rest]:
        program, *arguments = shlex.split(line)
        run(wheel_bin / program, *arguments, cwd=tmp_path, env=ELSEWHERE)
    with ExitStack() as stack:
        for line in re.search(r"```console\n(.*?)```", README, re.DOTALL)[1].splitlines():
            program, *arguments = shlex.split(line)
            process = subprocess.Popen(
                [wheel_bin / program, *arguments], cwd=tmp_path, env=ELSEWHERE | {"ZWIND_HTTP_PORT": "0"}
            )
            stack.callback(stack.enter_context(process).terminate)
        assert wait_until(lambda: run_json("zwind", "status", cwd=tmp_path)["homes_online"] == 24, "the homes", 120)


def test_the_rest_are_targets_of_the_makefile():
    """The end-to-end tests run the demo, and this suite is `make test`."""
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    others = [line.split()[:2] for block in BLOCKS for line in block if not block[0].startswith("zwind")]
    assert others
    assert all(program == "make" and target in targets for program, target in others)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
