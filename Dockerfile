# Any Debian 12 image will do as the base.
ARG BASE=debian:12-slim

# hadolint ignore=DL3006
FROM ${BASE} AS build
WORKDIR /source
COPY scripts/install-packages scripts/packages.txt scripts/
RUN scripts/install-packages build package
COPY . .
RUN cmake -S . -B build -G Ninja -DISHAP_BUILD_EXAMPLES=OFF -DISHAP_BUILD_TESTS=OFF \
    && ninja -C build -j "$(nproc)" package \
    && mv build/ishap_*.deb /ishap.deb

# hadolint ignore=DL3006
FROM ${BASE}
COPY --from=build /ishap.deb /tmp/ishap.deb
# The package names exactly the libraries that the programs load.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends /tmp/ishap.deb ca-certificates \
    && rm -rf /tmp/ishap.deb /var/lib/apt/lists/*
USER 65532:65532
ENV ISHAP_LISTEN=0.0.0.0:7070 ISHAP_METRICS_LISTEN=0.0.0.0:7071
EXPOSE 7070 7071
ENTRYPOINT ["ishap-server"]
