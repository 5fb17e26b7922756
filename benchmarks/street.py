"""`zwind-thermostat`, with each signature checked once for the whole process.

A real home has a processor to itself. Thousands in one process would check the same certificates and broadcasts over
and over, and miss their keep-alives while they do.
"""

import functools

from common.protocol import envelope, keys
from thermostat.cli import main

if __name__ == "__main__":
    keys.is_signed = envelope.is_signed = functools.lru_cache(maxsize=50_000)(keys.is_signed)
    main()
