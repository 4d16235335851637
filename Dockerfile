# A whole site with its page, for Docker and for Home Assistant: see docs/containers.md.
# BASE is any Debian whose Python is 3.11 or later.
ARG BASE=debian:bookworm-slim

FROM $BASE AS python
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3 tzdata \
    && rm -r /var/lib/apt/lists/*

# With a C compiler and Python's headers at hand, the filter is compiled.
FROM python AS build
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev python3-dev python3-venv
COPY . /source
RUN python3 -m venv /opt/meshtrack \
    && /opt/meshtrack/bin/pip install --no-cache-dir --constraint /source/constraints.txt \
        '/source[center,esphome]'

FROM python
COPY --from=build /opt/meshtrack /opt/meshtrack
RUN useradd --non-unique --uid 1000 --groups dialout --home-dir /data --no-create-home meshtrack \
    && install --directory --owner 1000 --group 1000 /data
ENV PATH=/opt/meshtrack/bin:$PATH \
    MESHTRACK_DATA=/data \
    MESHTRACK_HTTP=0.0.0.0:8600
# Only Home Assistant's Supervisor passes BUILD_ARCH. Its volume is root's, so there the start takes the
# volume over as root, and then becomes the same user.
ARG BUILD_ARCH
ARG STARTS_AS=${BUILD_ARCH:+root}
USER ${STARTS_AS:-1000}
WORKDIR /data
VOLUME /data
EXPOSE 8600
HEALTHCHECK --interval=20s --timeout=20s --start-period=90s CMD ["python", "-I", "-m", "deploy.container.health"]
ENTRYPOINT ["python", "-I", "-m", "deploy.container"]
