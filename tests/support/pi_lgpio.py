"""`zwind-thermostat` on gpiozero's real lgpio back end, over an lgpio that appends each level to the file named first.

As in lgpio, an output is claimed at level 0 unless a level is given, and an input floats.
"""

import json
import os
import sys
import types
from pathlib import Path

from gpiozero.pins import local

from thermostat.cli import main

record, outputs = Path(sys.argv.pop(1)), {}
PI_4_REVISION, IS_OUTPUT = 0xC03111, 2


def drive(_handle, gpio, level=0, _flags=0):
    outputs[gpio] = level
    with record.open("a") as file:
        file.write(json.dumps([gpio, None if level is None else int(level)]) + "\n")


lgpio = sys.modules["lgpio"] = types.ModuleType("lgpio")
vars(lgpio).update(
    error=type("error", (Exception,), {}),
    SET_PULL_NONE=128,
    RISING_EDGE=1,
    FALLING_EDGE=2,
    BOTH_EDGES=3,
    gpiochip_open=lambda _chip: 0,
    gpiochip_close=lambda _handle: 0,
    gpio_claim_input=lambda handle, gpio, _flags=0: drive(handle, gpio, None),
    gpio_claim_output=drive,
    gpio_write=drive,
    gpio_read=lambda _handle, gpio: outputs[gpio],
    gpio_get_mode=lambda _handle, gpio: 0 if outputs[gpio] is None else IS_OUTPUT,
)
local.get_pi_revision = lambda: PI_4_REVISION
os.environ["GPIOZERO_PIN_FACTORY"] = "lgpio"
main()
