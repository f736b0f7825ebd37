# The broker's image. `make compose-file` copies it from the package to broker/.
ARG ZOOMQ_BASE_IMAGE=debian:trixie-slim
FROM ${ZOOMQ_BASE_IMAGE}

RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends mosquitto >/dev/null \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --no-create-home zoomq

# `zoomq compose --secure` mounts its own files over this one and beside it.
WORKDIR /mosquitto
COPY mosquitto.conf .
RUN chmod 644 mosquitto.conf

USER 10001:10001
CMD ["/usr/sbin/mosquitto", "-c", "mosquitto.conf"]
