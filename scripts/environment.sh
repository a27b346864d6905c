# Sourced by the other scripts. Set PYTHON to choose the interpreter.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# The Cython and C++ files of all extensions. Call it from the top of the project.
extension_sources() {
    find hvarchive -name '*.pyx' -o -name '*.px[id]' -o -name '*.h' | sort
}

# A checksum of everything that an installation is built from. Python files are used in place.
build_inputs() {
    (
        cd "$root"
        echo "$root $*"
        cat pyproject.toml scripts/extensions.py
        extension_sources | xargs cat
        find hvarchive -name '*.so' | sort
    ) | cksum
}

# use_environment NAME EXTRAS: put .venv/NAME on PATH, making or updating it first if need be.
use_environment() {
    local folder="$root/.venv/$1" python=${PYTHON:-python3}
    if [ ! -x "$folder/bin/pip" ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "hvarchive needs Python 3.11 or later. Name one in the variable PYTHON." >&2
            exit 1
        fi
        "$python" -m venv --clear "$folder" >&2
    fi
    if [ "$(cat "$folder/installed" 2>/dev/null)" != "$(build_inputs "$2")" ]; then
        echo "Installing hvarchive into .venv/$1, once. Compiling takes about a minute on two" \
            "cores, and downloading the libraries comes on top." >&2
        "$folder/bin/python" -m pip install --quiet --quiet --disable-pip-version-check \
            --config-settings editable_mode=compat --editable "${root}[$2]" >&2 </dev/null
        build_inputs "$2" > "$folder/installed"
    fi
    export PATH="$folder/bin:$PATH"
}

# use_programs PROGRAM:PACKAGE...: install the Debian package of each program that is missing.
use_programs() {
    local pair missing=()
    for pair in "$@"; do
        command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        echo "Installing ${missing[*]}." >&2
        apt-get update -qq >&2
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
    else
        echo "Some tests fail without: ${missing[*]}. On Debian: sudo apt-get install ${missing[*]}" >&2
    fi
}

use_test_environment() {
    use_programs g++:g++ chromium:chromium node:nodejs npm:npm ngspice:ngspice ccx:calculix-ccx
    use_environment test test,lint
}

run_pytest() {
    exec pytest --quiet --numprocesses logical --maxprocesses 4 --dist worksteal "$@"
}
