from thermostat.cli._options import ConfigArgument, find_config


def command(config: ConfigArgument = None) -> None:
    """Switch the relay off after the agent has died.

    The service unit runs this after every exit. It switches a water heater on instead, and gives a thermostat that
    zwind does not own its set point back.
    """
    from thermostat.agent.process import leave_safe

    print(leave_safe(find_config(config)))
