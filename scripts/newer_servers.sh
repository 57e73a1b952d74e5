#!/bin/sh
# Usage: newer_servers.sh FOLDER
# Unpack Prometheus 3 and a current VictoriaMetrics from Debian testing into FOLDER, for the tests.
# Nothing is installed: apt gets a sources list, lists and a cache of its own, and the mirror is the
# one that this machine uses. If they cannot be had their tests skip. With CI=true that is a failure.
set -eu

FOLDER=$1
PACKAGES="prometheus promtool victoria-metrics"

debian_mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1
}

testing_apt() {
    apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=/dev/null \
        -o Dir::State::Lists="$work/lists" -o Dir::State::Status=/dev/null \
        -o Dir::Cache="$work/cache" -o Acquire::Languages=none -o APT::Sandbox::User="$(id -un)" "$@"
}

unpack() {
    command -v apt-get >/dev/null || return
    mirror=$(debian_mirror)
    if [ -z "$mirror" ]; then # A new machine has no lists yet, but knows where they come from.
        mirror=$(apt-get update --print-uris | sed -n "s|^'\(.*/debian/\)dists/.*|\1|p" | head -n 1)
    fi
    [ -n "$mirror" ] || return
    echo "Unpacking from Debian testing: $PACKAGES"
    mkdir -p "$work/lists/partial" "$work/cache/archives/partial" "$(dirname "$FOLDER")"
    echo "deb [target=Packages] $mirror testing main" >"$work/sources.list"
    testing_apt update || return
    # shellcheck disable=SC2086
    (cd "$work" && testing_apt download $PACKAGES) || return
    for package in "$work"/*.deb; do
        dpkg-deb -x "$package" "$work/root" || return
    done
    for program in $PACKAGES; do
        "$work/root/usr/bin/$program" --version >/dev/null || return
    done
    rm -rf "$FOLDER" && mkdir "$FOLDER" || return
    for program in $PACKAGES; do
        mv "$work/root/usr/bin/$program" "$FOLDER" || return
    done
}

present() {
    for program in $PACKAGES; do
        [ -x "$FOLDER/$program" ] || return
    done
}

present && exit
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
if ! unpack; then
    echo "Could not unpack Prometheus 3 and a current VictoriaMetrics. Put the programs" \
        "$PACKAGES in $FOLDER, from their projects' downloads. Their tests are skipped." >&2
    [ "${CI:-}" != true ]
fi
