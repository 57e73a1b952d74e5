#!/bin/sh
# Usage: make_venv.sh FOLDER [PYTHON]
# Create a virtual environment with pip in it, unless there is a working one.
set -eu

folder=$1
if "$folder/bin/python" -m pip --version >/dev/null 2>&1; then
    exit 0
fi

for python in ${2:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        # Debian and Ubuntu ship Python without the part that puts pip into an environment.
        if ! "$python" -c 'import ensurepip' 2>/dev/null; then
            version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
            sh "$(dirname "$0")/system_packages.sh" "python$version-venv"
        fi
        echo "Creating $folder with $python"
        exec "$python" -m venv "$folder"
    fi
done

echo "Clearline needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12 test" >&2
exit 1
