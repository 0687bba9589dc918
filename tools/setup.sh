#!/bin/sh
# Installs what is missing on Debian 12, then builds .venv over the system's Python, which has QGIS.
set -eu
cd "$(dirname "$0")/.."

packages="qgis python3-qgis qgis-providers python3-gdal python3-scipy python3-shapely
python3-matplotlib python3-venv python3-dev libsuitesparse-dev libopenblas0-pthread g++ git
xvfb xauth fonts-dejavu-core"
missing=""
for package in $packages; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
if [ -n "$missing" ]; then
    [ "$(id -u)" = 0 ] && as_root="" || as_root=sudo
    $as_root apt-get update -qq
    # shellcheck disable=SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
fi

wanted=$(cat tools/setup.sh tools/requirements.txt | cksum)
[ "$(cat .venv/stamp 2>/dev/null)" = "$wanted" ] && exit 0

/usr/bin/python3 -m venv --clear --system-site-packages .venv
# pip must not shadow the libraries that QGIS was built against.
.venv/bin/python -c '
import matplotlib, numpy, scipy
for library in (matplotlib, numpy, scipy):
    print(f"{library.__name__}=={library.__version__}")' >.venv/constraints.txt
install=".venv/bin/pip install --quiet --disable-pip-version-check -c .venv/constraints.txt"
$install -r tools/requirements.txt
if grep -q 'numpy==1\.' .venv/constraints.txt; then
    $install 'cython<3.1'
    $install --no-build-isolation --no-deps scikit-sparse==0.4.16
else
    $install --no-deps scikit-sparse==0.5.1
fi

# The checkout may have any name, and the plugin must be imported as `jzig`.
mkdir -p .venv/plugins/jzig
for entry in __init__.py plugin.py metadata.txt core ui resources; do
    ln -s "../../../$entry" ".venv/plugins/jzig/$entry"
done
echo ../../../plugins >"$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/jzig.pth"
echo "$wanted" >.venv/stamp
