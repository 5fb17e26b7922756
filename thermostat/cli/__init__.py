"""The `zwind-thermostat` command.

Each public module here holds one command, named as the module, in a function `command`. All of them are imported on a
Pi that has only the `device` dependencies, so anything else is imported inside the function that needs it.
"""

from common.process.terminal import add_commands, new_app, run_app


def main() -> None:
    app = new_app("Run a home's air conditioner or heat pump, on wind power when there is some.")
    add_commands(app, __name__)
    run_app(app, "zwind-thermostat")
