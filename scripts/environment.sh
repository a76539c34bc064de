# Sourced by the other scripts. `environment EXTRAS` makes .venv on first use, installs the checkout
# with those extras, and installs again whenever pyproject.toml changes or the checkout moves.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
case $OSTYPE in
msys* | cygwin*) programs=$venv/Scripts ;;
*) programs=$venv/bin ;;
esac

environment() {
    local stamp="$venv/.installed-$1" wanted
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing fastembed[$1] into $venv ..." >&2
        [ -x "$programs/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
        (cd "$root" && "$programs/python" -m pip install --quiet --editable ".[$1]") >&2
        echo "$wanted" >"$stamp"
    fi
    export PATH="$programs:$PATH"
}
