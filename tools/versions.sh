#!/bin/sh
# Runs the tests in fresh chroots of other Debian releases. Needs root, and about 5 GB for each.
#   bullseye  the core alone, on the oldest Python and libraries
#   bookworm  QGIS 3.22: the README's commands on a clean system
#   trixie    QGIS 3.40, numpy 2, scikit-sparse 0.5
#   sid       the newest of everything
set -eu
cd "$(dirname "$0")/.."
chroots=${JZIG_CHROOTS:-/var/tmp/jzig-chroots}
command -v mmdebstrap >/dev/null || apt-get install -y -qq mmdebstrap
[ $# -gt 0 ] || set -- bullseye bookworm trixie sid

oldest="apt-get update -qq && apt-get install -y -qq --no-install-recommends python3-gdal \
python3-scipy python3-matplotlib python3-shapely python3-pytest python3-hypothesis &&
PYTHONPATH=/src:. python3 -m pytest -q --ignore tests/test_installs.py tests"

for release in "$@"; do
    root=$chroots/$release
    mkdir -p "$chroots"
    [ -d "$root" ] || mmdebstrap --variant=apt --include=make,ca-certificates "$release" "$root"
    # pip in the chroot reaches the network as it does outside.
    for file in /etc/resolv.conf /etc/pip.conf /etc/ssl/certs/ca-certificates.crt ${PIP_CERT:-}; do
        [ ! -f "$file" ] || install -D -m 644 "$file" "$root$file"
    done
    mkdir -p "$root/src/jzig"
    git ls-files -z | tar -c --null -T - | tar -x -C "$root/src/jzig"
    case $release in
    bullseye) steps=$oldest ;;
    bookworm) steps="make demo test" ;;
    *) steps="make test" ;;
    esac
    echo "== $release"
    unshare --mount sh -c 'mount -t proc proc "$1/proc" && mount --rbind /dev "$1/dev" &&
        PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
        chroot "$1" sh -c "cd /src/jzig && $2"' sh "$root" "${JZIG_STEPS:-$steps}"
done
