#!/usr/bin/env bash
# Runs tests on an emulated aarch64 Python. It is over ten times as slow, so name a few, by hand:
#
#     .ci/aarch64.sh /tmp/aarch64 tests/tasks/likelihood/test_phase_integral.py
#
# It needs root on Debian 12, and `make test` to have run. The first argument is a folder to keep.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$1
shift

if [ ! -e "$home/ready" ]; then
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends mmdebstrap qemu-user > /dev/null
    mkdir -p "$home"
    mmdebstrap --quiet --variant=extract --architectures=arm64 --include=python3.11,libstdc++6,tzdata \
        bookworm "$home/root" /etc/apt/sources.list.d/*
    .venv/bin/python -m pip install --quiet --target "$home/packages" --only-binary :all: \
        --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        . hypothesis pytest pytest-xdist
    touch "$home/ready"
fi

PYTHONPATH="$PWD:$home/packages" XDG_CACHE_HOME="$home/cache" \
    qemu-aarch64 -cpu neoverse-n1 -L "$home/root" "$home/root/usr/bin/python3.11" \
    -m pytest -o faulthandler_timeout=0 "$@"
