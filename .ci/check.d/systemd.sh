#!/bin/bash
# The units parse without a warning, and stay hardened.
set -euo pipefail
units=$(mktemp -d)
trap 'rm -r "$units"' EXIT
for unit in deploy/systemd/*.service; do
    # The check wants the program to exist.
    copy=$units/$(basename "$unit")
    sed 's|=/opt/kosto/kosto |=/bin/true |' "$unit" >"$copy"
    said=$(systemd-analyze verify "$copy" 2>&1) && [ -z "$said" ] || { echo "$unit: $said" >&2; exit 1; }
    systemd-analyze security --offline=true --threshold=20 "$copy" | tail -n 1
done
