# The agent beside Home Assistant. From this folder:
#
#   docker compose run --rm thermostat init --climate
#   docker compose up -d
#
# It listens on no port. docs/existing-thermostat.md has the rest.
name: zwind-thermostat

services:
  thermostat:
    image: zwind-thermostat
    build:
      context: ../..
      dockerfile: deploy/thermostat/Dockerfile
      args:
        BASE_IMAGE: ${ZWIND_BASE_IMAGE:-python:3.11-slim-bookworm}
    # After a crash, the next start gives the set point back.
    restart: unless-stopped
    stop_grace_period: 30s
    # So that http://localhost:8123 is a Home Assistant on this machine.
    network_mode: host
    environment:
      TZ: ${TZ:-UTC}
    volumes: ["config:/config"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: [no-new-privileges]

volumes:
  config:
