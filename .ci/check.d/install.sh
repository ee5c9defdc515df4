#!/bin/bash
# In a clone from a git URL: the README's commands work, and its packages install outside it and run paid jobs.
# `dotnet test` is the one README command that is not repeated here.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'kill "${market:-}" 2>/dev/null && wait; rm -rf "$work"' EXIT
export KOSTO_HOME=$work/home
git clone --quiet "file://$checkout" "$work/clone"
cd "$work/clone"
expected=$(LC_ALL=C wc -lc <README.md | awk '{ print $1, $2 }')
lines_and_bytes() { awk '{ print $1, $3 }'; }

# The README's shell blocks, in order, with the tool installed in a folder in place of the user's profile.
export PATH=$work/tool:$PATH
awk '/^```/ { inside = ($0 == "```sh"); next } inside' README.md | grep -v '^dotnet test' | sed "s|--global|--tool-path $work/tool|" >"$work/readme.sh"
while IFS= read -r -u 3 line; do
    echo "\$ $line"
    if [[ $line == "kosto dev"* ]]; then
        kosto dev --port 0 >"$work/market.log" 2>&1 &
        market=$!
        until grep -qx ready "$work/market.log"; do kill -0 "$market" || { cat "$work/market.log"; exit 1; }; sleep 0.2; done
    else
        bash -euo pipefail -c "$line" </dev/null
    fi
done 3<"$work/readme.sh"

# The SDK's example, on the packed SDK. A package folder of its own keeps an earlier build of this version out.
dotnet pack src/Kosto.Client --verbosity quiet
dotnet build examples/sdk -p:Lint=true -p:RestorePackagesPath="$work/packages" --verbosity quiet --output "$work/sdk" \
    -p:RestoreAdditionalProjectFallbackFolders="$(dotnet nuget locals global-packages --list | sed 's/^[^:]*: //')"
dotnet format whitespace --folder examples/sdk --verify-no-changes
[ "$(dotnet "$work/sdk/WordCount.dll" <README.md | lines_and_bytes)" = "$expected" ]

# The installed tool needs nothing of the checkout.
cp examples/wordcount.wasm README.md "$work"
cd "$work"
rm -rf clone
[ "$(kosto run wordcount.wasm --stdin README.md --report report.json | lines_and_bytes)" = "$expected" ]
grep -Eq '"paid": ?"[1-9]' report.json

# It carries Wasmtime once, and a local run finds that copy.
[ "$(find "$work/tool" -path '*/linux-x64/*' -name libwasmtime.so | wc -l)" = 1 ]
[ "$(kosto run --local wordcount.wasm --stdin README.md | lines_and_bytes)" = "$expected" ]
kosto --version
