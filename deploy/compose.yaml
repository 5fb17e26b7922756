# A site on one machine. From this folder:
#
#   mkdir -p ../site/fleet && echo "ZWIND_USER=$(id -u):$(id -g)" > .env
#   docker compose run --rm admin init --host broker.example.org
#   docker compose up -d
#
# Both ports are published on loopback. To let homes in, add ZWIND_BROKER_ADDRESS=0.0.0.0 to .env.
# docs/operating.md has the rest.
name: zwind

x-build: &build
  context: ..
  dockerfile: deploy/Dockerfile
  args:
    BASE_IMAGE: ${ZWIND_BASE_IMAGE:-python:3.11-slim-bookworm}

x-confined: &confined
  # The owner of the site's folder, who alone can read its keys.
  user: ${ZWIND_USER:-10001:10001}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: [no-new-privileges]

services:
  broker:
    <<: *confined
    image: zwind-broker
    build: { <<: *build, target: broker }
    command: [broker, --listen, 0.0.0.0]
    restart: unless-stopped
    ports: ["${ZWIND_BROKER_ADDRESS:-127.0.0.1}:8883:8883"]
    volumes: ["../site/broker:/site/broker:ro"]

  aggregator:
    <<: *confined
    image: zwind
    build: { <<: *build, target: aggregator }
    restart: unless-stopped
    depends_on: [broker]
    environment:
      ZWIND_BROKERS: mqtts://broker:8883
      ZWIND_HTTP_HOST: 0.0.0.0
      # `restart` acts on an exit, and never on a failed health check.
      ZWIND_EXIT_ON_STALL: 120
    ports: ["${ZWIND_DASHBOARD_ADDRESS:-127.0.0.1}:8750:8750"]
    # Not ../site/registrar, from which the TLS authority's key also derives, and not the broker's key or logins.
    volumes:
      - ../site/zwind.toml:/site/zwind.toml:ro
      - ../site/ca.pem:/site/ca.pem:ro
      - ../site/secrets:/site/secrets:ro
      - ../site/data:/site/data

  # Any zwind command, with the whole site and no network: docker compose run --rm admin status
  admin:
    <<: *confined
    image: zwind
    build: { <<: *build, target: aggregator }
    profiles: [admin]
    command: [status]
    network_mode: none
    environment:
      # For the record of actions, since everyone is the same user in here.
      ZWIND_OPERATOR: ${USER:-}
    healthcheck: { disable: true }
    volumes: ["../site:/site"]

  # Simulated homes: docker compose --profile fleet up -d, then docker compose run --rm admin enroll fleet
  fleet:
    <<: *confined
    image: zwind
    build: { <<: *build, target: aggregator }
    profiles: [fleet]
    entrypoint: [zwind-thermostat, simulate, /opt/zwind/share/synthetic.toml, --folder, /site/fleet]
    command: [--homes, "${ZWIND_FLEET_HOMES:-200}", --broker, "mqtts://broker:8883"]
    restart: unless-stopped
    depends_on: [broker]
    healthcheck: { disable: true }
    volumes: ["../site/fleet:/site/fleet"]
