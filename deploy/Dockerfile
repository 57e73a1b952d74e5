# From the repository's root: docker build --file deploy/Dockerfile --tag clearline .
FROM python:3.11-slim AS base
# Compiled kernels are only reused on the processor they were compiled for. "generic" runs on any.
# If every host has AVX2, --build-arg CPU=x86-64-v3 gives faster ones.
ARG CPU=generic
ENV PATH=/opt/clearline/bin:$PATH \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""

FROM base AS build
COPY . /src
RUN python -m venv /opt/clearline \
    && /opt/clearline/bin/pip install --no-cache-dir --constraint /src/constraints.txt "/src[redis]" \
    && /opt/clearline/bin/pip uninstall --yes pip setuptools \
    && install -m 755 /src/deploy/entrypoint.sh /opt/clearline/bin/entrypoint
RUN NUMBA_CACHE_DIR=/opt/clearline/kernels clearline warm \
    && chmod -R a+rX /opt/clearline/kernels

FROM base
COPY --from=build /opt/clearline /opt/clearline
ENV CLEARLINE_LISTEN=0.0.0.0:9393 \
    NUMBA_CACHE_DIR=/tmp/kernels
USER 65532:65532
EXPOSE 9393
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD python -c "import sys, urllib.request; urllib.request.urlopen(sys.argv[1])" \
    "http://127.0.0.1:${CLEARLINE_LISTEN##*:}/-/healthy"
ENTRYPOINT ["entrypoint"]
CMD ["serve"]
