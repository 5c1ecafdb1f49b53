FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY lattice_core lattice_core
COPY app app
COPY assets assets
# "[cluster]" adds Dask, for --scheduler.
ARG EXTRAS=""
RUN python -m venv /opt/lattice \
    && /opt/lattice/bin/pip install --no-cache-dir ".[raw]" ".${EXTRAS}" \
    && find /opt/lattice -name "*.js.map" -delete

FROM python:3.12-slim
COPY --from=build /opt/lattice /opt/lattice
# The kernels are compiled at each start, for the processor that runs them. /dev/shm is the one
# place that stays writable under `docker run --read-only`.
ENV PATH="/opt/lattice/bin:${PATH}" \
    LATTICE_ADDRESS=0.0.0.0 \
    HOME=/dev/shm \
    TMPDIR=/dev/shm \
    NUMBA_CACHE_DIR=/dev/shm/numba
USER 10001:10001
EXPOSE 5006
HEALTHCHECK --start-period=120s --interval=30s --timeout=10s \
    CMD ["python", "-c", "import os, urllib.request as r; e = os.environ.get; r.urlopen('/'.join(filter(None, ['http://127.0.0.1:' + e('LATTICE_PORT', '5006'), e('LATTICE_PREFIX', '').strip('/'), 'health'])))"]
ENTRYPOINT ["lattice-imaging", "serve", "--warm"]
