# The same site on the host's own network (Linux), with no proxy between the homes and the broker:
#
#   docker compose -f compose.yaml -f compose.host.yaml up -d
services:
  broker:
    network_mode: host
    ports: !reset []
    command: [broker, --listen, "${ZWIND_BROKER_ADDRESS:-127.0.0.1}"]

  aggregator:
    network_mode: host
    ports: !reset []
    environment:
      # Empty, so that zwind.toml decides.
      ZWIND_BROKERS: ""
      ZWIND_HTTP_HOST: ${ZWIND_DASHBOARD_ADDRESS:-127.0.0.1}
      ZWIND_HTTP_PORT: ${ZWIND_HTTP_PORT:-8750}

  fleet:
    network_mode: host
    command: [--homes, "${ZWIND_FLEET_HOMES:-200}", --broker, "mqtts://127.0.0.1:${ZWIND_BROKER_PORT:-8883}"]
