from thermostat.cli import main

main()
