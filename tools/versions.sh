#!/bin/sh
# Runs the tests in fresh chroots of other Debian releases. Needs root, and about 5 GB for each.
#   bullseye  the core alone, on the oldest Python and libraries
#   bookworm  QGIS 3.22: the README's commands on a clean system
#   trixie    QGIS 3.40, numpy 2, scikit-sparse 0.5
#   newest    the core alone, on trixie with the newest libraries from PyPI
# Any other release, such as sid for Qt6, may be named too.
set -eu
cd "$(dirname "$0")/.."
chroots=${JZIG_CHROOTS:-/var/tmp/jzig-chroots}
command -v mmdebstrap >/dev/null || apt-get install -y -qq mmdebstrap
[ $# -gt 0 ] || set -- bullseye bookworm trixie newest

# The statistical tests of the samplers are slow, and run on every QGIS.
core_only="-k 'not (desktop or test_dock or installs or processing or samplers or warm_start)' tests"
oldest="apt-get update -qq && apt-get install -y -qq --no-install-recommends python3-gdal \
python3-scipy python3-matplotlib python3-shapely python3-pytest python3-hypothesis &&
PYTHONPATH=/src:/src/jzig python3 -m pytest -q $core_only"
newest="make setup && python3 -m venv --clear --system-site-packages /newest &&
/newest/bin/pip install -qU numpy scipy matplotlib shapely scikit-sparse pytest hypothesis &&
/newest/bin/pip list 2>/dev/null | grep -iE 'numpy|scipy|matplotlib|sparse' &&
PYTHONPATH=/src /newest/bin/python -m pytest -q $core_only"

for target in "$@"; do
    [ "$target" = newest ] && release=trixie || release=$target
    root=$chroots/$release
    mkdir -p "$chroots"
    [ -d "$root" ] || mmdebstrap --variant=apt --include=make,ca-certificates "$release" "$root"
    # pip in the chroot reaches the network as it does outside.
    for file in /etc/resolv.conf /etc/pip.conf /etc/ssl/certs/ca-certificates.crt ${PIP_CERT:-}; do
        [ ! -f "$file" ] || install -D -m 644 "$file" "$root$file"
    done
    mkdir -p "$root/src/jzig"
    git ls-files -z | tar -c --null -T - | tar -x -C "$root/src/jzig"
    case $target in
    newest) steps=$newest ;;
    bullseye) steps=$oldest ;;
    bookworm) steps="make demo test" ;;
    *) steps="make test" ;;
    esac
    echo "== $target"
    unshare --mount sh -c 'mount -t proc proc "$1/proc" && mount --rbind /dev "$1/dev" &&
        PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
        chroot "$1" sh -c "cd /src/jzig && $2"' sh "$root" "${JZIG_STEPS:-$steps}"
done
