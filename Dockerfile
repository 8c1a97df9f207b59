# A Debian image with micromamba, mamba or conda. The image takes its glibc from there, and all other
# libraries from environment.yml.
ARG BASE=mambaorg/micromamba:debian13-slim

# hadolint ignore=DL3006
FROM ${BASE} AS build
# hadolint ignore=DL3002
USER 0
WORKDIR /source
COPY environment.yml ./
COPY scripts/conda-env scripts/
RUN scripts/conda-env toolchain environment.yml
COPY . .
RUN scripts/build ishap ishap-server \
    && build/conda/toolchain/bin/python client/packaging/image_root.py build/bin /image

FROM scratch
COPY --from=build /image /
USER 65532:65532
ENV PATH=/usr/bin:/bin ISHAP_LISTEN=0.0.0.0:7070 ISHAP_METRICS_LISTEN=0.0.0.0:7071
EXPOSE 7070 7071
ENTRYPOINT ["ishap-server"]
