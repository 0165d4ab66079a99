#!/usr/bin/env bash
# Installs the committed code as users do, outside the clone, and runs the README's examples.
# It also resolves the requirements to wheels for the machines that CI is not.
#
#     .ci/installed.sh FOLDER [wheels] [wheel] [git]
set -euo pipefail
clone=$(cd "$(dirname "$0")/.." && pwd)
home=$(realpath -m "$1")
shift
mkdir -p "$home"
cd "$home"
pip=("$clone/.venv/bin/python" -m pip --quiet)
"${pip[@]}" wheel --no-deps --wheel-dir dist "git+file://$clone"

wheels() {
    for platforms in macosx_14_0_arm64 macosx_14_0_x86_64 "manylinux_2_28_aarch64 manylinux2014_aarch64"; do
        # shellcheck disable=SC2046,SC2086
        "${pip[@]}" download --only-binary :all: --python-version 3.12 --dest "${platforms%% *}" \
            $(printf -- '--platform %s ' $platforms) dist/*.whl
        echo "${platforms%% *}: $(cd "${platforms%% *}" && echo numba-* cryptography-*)"
    done
}

examples() {
    python3 -m venv --clear --without-pip "$1"
    "${pip[@]}" --python "$1/bin/python" install --no-compile "$2"
    cd "$1"
    bin/pta-campaign run paper --out runs/paper | tail -1
    bin/pta-campaign simulate example --out example.csv
    time bin/pta-campaign analyze example.csv --out runs/example --band 4nHz 25nHz \
        --samples 500 --restarts 2 --null 100 --frequencies 10 | sed -n 1,6p
    echo 'import campaign; campaign.analyze("data", "out", null="many")' > script.py
    "$clone/.venv/bin/mypy" --python-executable bin/python script.py > mypy.txt || true
    grep 'script.py:1: error: .*"analyze"' mypy.txt
    cd ..
}

for part in ${*:-wheels wheel git}; do
    case $part in
        wheels) wheels ;;
        wheel) examples from-wheel "$(echo "$home"/dist/*.whl)" ;;
        git) examples from-git "git+file://$clone" ;;
    esac
done
