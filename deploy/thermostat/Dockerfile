# The agent alone, to run beside Home Assistant. Build from the repository's root:
#   docker build -f deploy/thermostat/Dockerfile -t zwind-thermostat .
# The base is any Debian image with Python 3.11 or later and its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/zwind \
    && python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['dependency-groups']['device'], sep='\n')" \
        > requirements.txt \
    && /opt/zwind/bin/pip install --quiet --no-cache-dir -c constraints.txt -r requirements.txt
COPY . .
# The aggregator cannot run on the `device` dependencies, and nothing is installed later.
RUN /opt/zwind/bin/pip install --quiet --no-cache-dir --no-deps . \
    && /opt/zwind/bin/pip uninstall --quiet --yes setuptools pip \
    && rm -r /opt/zwind/bin/zwind /opt/zwind/lib/python3*/site-packages/aggregator

FROM ${BASE_IMAGE}
COPY --from=build /opt/zwind /opt/zwind
RUN useradd --uid 10001 --no-create-home --home-dir /tmp zwind && install -d -m 700 -o zwind -g zwind /config
ENV PATH=/opt/zwind/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1 ZWIND_THERMOSTAT_CONFIG=/config/thermostat.toml
USER 10001:10001
WORKDIR /config
VOLUME /config
ENTRYPOINT ["zwind-thermostat"]
CMD ["run"]
