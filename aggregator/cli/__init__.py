"""The `zwind` command.

Each public module here holds one command, named as the module, in a function `command`. It imports the numerics
inside that function, so that `zwind --help` stays quick.
"""

import importlib
import pkgutil

from common.terminal import new_app, run_app


def main() -> None:
    app = new_app("Run a microgrid's air conditioners on wind power without watching any single home.")
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            app.command(module.name.replace("_", "-"))(importlib.import_module(f"{__name__}.{module.name}").command)
    run_app(app, "zwind")
