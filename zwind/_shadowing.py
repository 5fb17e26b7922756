"""zwind's internal packages have everyday names, so a user's own module can hide one. Say so plainly."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("common", "aggregator", "thermostat")


def check_packages(names: tuple[str, ...] = PACKAGES) -> None:
    """Raise ImportError, naming the file, if importing one of these packages would give something that is not ours."""
    installed = Path(__file__).resolve().parents[1]
    for name in names:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and (found := Path(origin).resolve()) != installed / name / "__init__.py":
            path = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{path} hides zwind's own package `{name}`. Rename it, for example to my_{path.name}, "
                "or take its folder off Python's path.",
                name=name,
                path=str(path),
            )
