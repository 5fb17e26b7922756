"""Where the two installed commands begin."""

import importlib
import sys

from zwind._shadowing import check_packages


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
    importlib.import_module(f"{package}.cli").main()
