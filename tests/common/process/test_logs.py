import json
import logging
import subprocess
import sys

from common.process.logs import structured_logs

log = logging.getLogger("site")


def test_a_record_is_one_json_line_with_its_extra_fields(capfd):
    with structured_logs(as_json=True):
        log.debug("hidden")
        try:
            raise ValueError("cause")
        except ValueError:
            log.exception("two\n%s", "lines", extra={"event": "failed", "level": "forged"})
    [record] = map(json.loads, capfd.readouterr().err.splitlines())
    assert [record[key] for key in ("level", "logger", "message", "event")] == ["error", "site", "two\nlines", "failed"]
    assert record["exception"].endswith("ValueError: cause")


def test_text_cannot_forge_a_line_or_steer_a_terminal(capfd):
    with structured_logs(as_json=False):
        log.info("Ö\nforged\x1b[2J")
    assert capfd.readouterr().err.endswith(" info    Ö\\nforged\\x1b[2J\n")


def test_a_log_that_nobody_reads_stalls_nothing():
    script = (
        "import logging; from common.process.logs import structured_logs\n"
        "with structured_logs(as_json=True):\n"
        "    for _ in range(12_000): logging.info('x' * 200)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        assert process.wait(120) == 0
