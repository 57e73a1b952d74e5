#!/bin/sh
# Numba ignores a cache that it cannot write to, and the image may be mounted read-only.
set -eu
trap '' HUP # A reload must not end the start.
mkdir -p "$NUMBA_CACHE_DIR" && cp -R "$(dirname "$0")/../kernels/." "$NUMBA_CACHE_DIR" ||
    echo "clearline: $NUMBA_CACHE_DIR is not writable, so starting is slow; mount a tmpfs there" >&2
exec clearline "$@"
