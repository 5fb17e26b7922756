"""Where the two installed commands begin."""

import gc
import importlib
import sys

from zwind._shadowing import check_packages

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def aggregator() -> None:
    _run("aggregator")


def thermostat() -> None:
    _run("thermostat")


def _run(package: str) -> None:
    try:
        check_packages(("common", package))
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    # Imports make some hundred thousand lasting objects. Searching them for garbage again and again, and once more at
    # the exit, would take a fifth of a short command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        importlib.import_module(f"{package}.cli").main()
    finally:
        gc.freeze()
