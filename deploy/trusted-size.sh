#!/bin/bash
# Counts the lines of C# in the enclave and all that it references, without blank lines and comments.
set -euo pipefail
cd "$(dirname "$0")/../trusted"
total=0
for project in Kosto.*; do
    lines=$(find "$project" -name '*.cs' -not -path '*/bin/*' -not -path '*/obj/*' -exec cat {} + | grep -cvE '^\s*(//.*)?$')
    printf '%7d %s\n' "$lines" "$project"
    total=$((total + lines))
done
printf '%7d in all\n' "$total"
