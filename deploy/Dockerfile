# From the project's root: docker build -f deploy/Dockerfile -t bearingwatch .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/bearingwatch \
    && /opt/bearingwatch/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/bearingwatch /opt/bearingwatch
RUN useradd --system --uid 10001 bearingwatch && install -d -o bearingwatch /var/lib/bearingwatch
ENV PATH=/opt/bearingwatch/bin:$PATH NUMBA_CACHE_DIR=/var/lib/bearingwatch/kernels
USER bearingwatch
# A new volume begins as a copy of this folder. On another type of processor they compile again.
RUN bearingwatch compile
VOLUME /var/lib/bearingwatch
EXPOSE 8470
HEALTHCHECK --start-period=5m \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8470/healthz', timeout=10)"]
ENTRYPOINT ["bearingwatch"]
CMD ["run", "--config", "/etc/bearingwatch/bearingwatch.yaml"]
