#!/bin/sh
# Usage: system_packages.sh PROGRAM...
# On Debian and Ubuntu, install the programs that are missing, without running them as services.
# What cannot be had is named and its tests skip. With CI=true that is a failure.
set -eu

PATH=$PATH:/usr/sbin:/sbin
POLICY=/usr/sbin/policy-rc.d

package_of() {
    case $1 in
    promtool) if offered promtool; then echo promtool; else echo prometheus; fi ;;
    influxd) echo influxdb ;;
    influx) echo influxdb-client ;;
    node) echo nodejs ;;
    nginx) echo nginx-light ;;
    systemd-analyze) echo systemd ;;
    fonts) echo fonts-dejavu-core ;;
    *) echo "$1" ;;
    esac
}

present() {
    case $1 in
    fonts) [ "$(uname)" != Linux ] || find /usr/share/fonts -name '*.ttf' 2>/dev/null | grep -q . ;;
    python*-venv) dpkg -s "$1" >/dev/null 2>&1 ;;
    *) command -v "$1" >/dev/null ;;
    esac
}

missing_of() {
    for program in "$@"; do
        present "$program" || printf '%s ' "$program"
    done
}

offered() {
    LC_ALL=C apt-cache policy "$1" 2>/dev/null | grep -q 'Candidate: [0-9]'
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install() {
    echo "Installing with apt-get: $*"
    as_root apt-get update -qq || echo "apt-get update failed; trying the lists it has" >&2
    packages=
    for program in "$@"; do
        package=$(package_of "$program")
        if offered "$package"; then packages="$packages $package"; fi
    done
    [ -n "$packages" ] || return 0

    # A package starts its service unless this policy says no.
    if [ ! -e $POLICY ]; then
        printf '#!/bin/sh\nexit 101\n' | as_root tee $POLICY >/dev/null || return
        trap 'as_root rm -f $POLICY' EXIT
        trap 'exit 1' HUP INT TERM
        as_root chmod +x $POLICY
    fi
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 $packages || return

    # Nor should the servers that were just installed start at the next boot.
    for program in "$@"; do
        case $program in
        prometheus | victoria-metrics | redis-server | nginx) service=$program ;;
        influxd) service=influxdb ;;
        *) continue ;;
        esac
        as_root systemctl disable --quiet "$service" 2>/dev/null || true
    done
}

missing=$(missing_of "$@")
if [ -n "$missing" ] && command -v apt-get >/dev/null; then
    if [ "$(id -u)" = 0 ] || command -v sudo >/dev/null; then
        # shellcheck disable=SC2086
        install $missing || true
        missing=$(missing_of "$@")
    fi
fi
if [ -n "$missing" ]; then
    echo "Not found: ${missing% }. Install them with your package manager, or from their" \
        "projects' downloads, and put them on PATH. Whatever needs them is skipped." >&2
    [ "${CI:-}" != true ]
fi
