# Sourced by the scripts beside it, which first set `extras`: builds the virtual environment on first use, and
# again when a pyproject.toml changes. PYTHON picks the interpreter, and AVEX_VENV the folder.
root=$(CDPATH= cd -- "$(dirname -- "$0")/.." && pwd)
venv=${AVEX_VENV:-$root/.venv}
wanted="$root $(cat "$root/pyproject.toml" "$root"/plugins/*/pyproject.toml | cksum)"

if [ "$(cat "$venv/installed-$extras" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing avex into $venv ..." >&2
    [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv" >&2
    "$venv/bin/python" -m pip install --quiet -e "$root[$extras]" \
        -e "$root/plugins/avex-paper" -e "$root/plugins/avex-literature" >&2
    echo "$wanted" > "$venv/installed-$extras"
fi
