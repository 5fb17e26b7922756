"""`zwind-thermostat` with the set-point law's quarter of an hour shortened to a second, and every logger at DEBUG."""

import logging
import sys

from common.control import set_point
from thermostat.cli import main

del sys.argv[1]
set_point.TURN_S, set_point._DEGREES_PER_S = 1.0, 1.0
logging.getLogger("websockets").setLevel(logging.DEBUG)
logging.getLogger("thermostat").setLevel(logging.DEBUG)
main()
