# One image for all five services: `docker run tercile serve SERVICE --host 0.0.0.0`.
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY app app
COPY services services
COPY shared shared
RUN python -m venv /opt/tercile \
    && /opt/tercile/bin/pip install --no-cache-dir --constraint requirements.lock ".[all]"

FROM python:3.11-slim-bookworm
# Debian drops superseded versions, so a pinned one would soon break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends fonts-noto-core libexpat1 libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --home-dir /tmp --no-create-home tercile \
    && install --directory --owner tercile /data /artifacts
COPY --from=build /opt/tercile /opt/tercile
# Caches go to /tmp, so that the root file system can be read-only.
ENV PATH=/opt/tercile/bin:$PATH \
    TERCILE_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/tmp/numba \
    MPLCONFIGDIR=/tmp/matplotlib
USER 10001
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
ENTRYPOINT ["tercile"]
CMD ["serve", "--host", "0.0.0.0"]
