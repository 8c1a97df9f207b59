# Any Debian 12 image will do for building.
ARG BASE=debian:12-slim

# hadolint ignore=DL3006
FROM ${BASE} AS build
WORKDIR /source
COPY scripts/install-packages scripts/packages.txt scripts/
RUN scripts/install-packages build
COPY . .
RUN cmake -S . -B build -G Ninja -DISHAP_BUILD_EXAMPLES=OFF -DISHAP_BUILD_TESTS=OFF \
    && ninja -C build -j "$(nproc)" ishap ishap-server \
    && scripts/image-root build/bin /image

FROM scratch
COPY --from=build /image /
USER 65532:65532
ENV PATH=/usr/bin:/bin ISHAP_LISTEN=0.0.0.0:7070 ISHAP_METRICS_LISTEN=0.0.0.0:7071
EXPOSE 7070 7071
ENTRYPOINT ["ishap-server"]
