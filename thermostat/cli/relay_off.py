from thermostat.cli._options import ConfigArgument, find_config


def command(config: ConfigArgument = None) -> None:
    """Switch the relay off after the agent has died.

    The service unit runs this after every exit.
    """
    from thermostat.agent.process import switch_off

    switch_off(find_config(config))
    print("The relay is off.")
