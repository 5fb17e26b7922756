# Build from the repository's root:  docker build -f deploy/Dockerfile -t zwind .
# The base is any Debian image with Python 3.11 or later and its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

# The dependencies have layers of their own, so that a change to the source neither installs nor copies them again.
FROM ${BASE_IMAGE} AS dependencies
WORKDIR /source
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/zwind \
    && python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
        > requirements.txt \
    && /opt/zwind/bin/pip install --quiet --no-cache-dir --no-compile -c constraints.txt -r requirements.txt \
    && find /opt/zwind/lib -type d -name tests -prune -exec rm -r {} + \
    && /opt/zwind/bin/python -m compileall -qq -j 0 /opt/zwind/lib

FROM dependencies AS package
COPY . .
RUN /opt/zwind/bin/pip install --quiet --no-cache-dir --no-deps --root /package --no-warn-script-location . \
    && install -D -m 644 -t /package/opt/zwind/share examples/synthetic.toml

FROM ${BASE_IMAGE} AS runtime
COPY --from=dependencies /opt/zwind /opt/zwind
RUN useradd --uid 10001 --no-create-home --home-dir /tmp zwind && install -d -o zwind -g zwind /site
ENV PATH=/opt/zwind/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1 ZWIND_SITE=/site
WORKDIR /site
VOLUME /site
ENTRYPOINT ["zwind"]

# Mosquitto under `zwind broker`, which reloads it when homes are enrolled or revoked.
FROM runtime AS broker
RUN apt-get update -qq \
    && apt-get install -y -qq --no-install-recommends mosquitto \
    && rm -rf /var/lib/apt/lists/*
COPY --from=package /package /
USER 10001:10001
EXPOSE 8883
CMD ["broker"]

FROM runtime AS aggregator
COPY --from=package /package /
USER 10001:10001
EXPOSE 8750
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["python", "-c", \
    "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ.get('ZWIND_HTTP_PORT') or 8750), timeout=8); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["serve"]
