#!/bin/bash
# The commands of docs/start/tutorial.md work, in order, and print what the page shows. Only the market's ports are changed.
set -euo pipefail
cd "$(dirname "$0")/../.."
# The page's commands get an empty home, and npm must still find its registry and its cache.
npm_config_userconfig=$(npm config get userconfig)
npm_config_cache=$(npm config get cache)
export npm_config_userconfig npm_config_cache
source .ci/pages.sh
page=$PWD/docs/start/tutorial.md

while IFS= read -r -u 3 line; do
    echo "[$SECONDS s] \$ $line"
    case $line in
        "kosto dev") serve "$line --port 0" ;;
        "kosto run --dev words.py "*)
            blocks python "$page" >words.py
            # The node compiles CPython, while the tests keep the cores busy.
            run "$line" 600
            ;;
        "kosto "* | "cat "*) run "$line" ;;
        "clang-19 "*)
            blocks c "$page" >primes.c
            run "$line"
            ;;
        *) eval "$line" ;;
    esac
done 3< <(blocks sh "$page")

# Ids, addresses and digests differ between runs, and the page shortens some of them.
without_ids() { sed -E 's/(^| )(0x)?[0-9a-f]{12,}(\.\.\.)?/\1ID/g; s/ +/ /g'; }
without_ids <"$work/transcript" >"$work/printed"
blocks text "$page" | without_ids >"$work/shown"
[ -s "$work/shown" ]
if grep -vxFf "$work/printed" "$work/shown" >&2; then
    echo "The tutorial shows the lines above, but its commands did not print them." >&2
    exit 1
fi

# The page also says that a changed answer is refused.
echo "78499 primes" >answer.txt
if run "kosto receipt verify receipt.json --stdout answer.txt"; then
    echo "A changed answer passed the receipt's check." >&2
    exit 1
fi
expect 1 '^error: The job had another stdout'
echo "docs/start/tutorial.md took $SECONDS s."
