"""The `zwind` command.

Each public module here holds one command, named as the module, in a function `command`. It imports the numerics
inside that function, so that `zwind --help` stays quick.
"""

from common.process.terminal import add_commands, new_app, run_app


def main() -> None:
    app = new_app("Run a microgrid's air conditioners on wind power without watching any single home.")
    add_commands(app, __name__)
    run_app(app, "zwind")
