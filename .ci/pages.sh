# Sourced by the checks that run the commands of a page of the manual, from the top of the checkout.
# It gives them the built `kosto` and an empty home, and at their exit stops every process in `pids`.
work=$(mktemp -d)
pids=()
trap 'kill "${pids[@]}" 2>/dev/null || true; wait; rm -rf "$work"' EXIT
export PATH=$PWD/src/Kosto.Cli/bin/Debug/net10.0:$PATH HOME=$work KOSTO_HOME=$work/home
unset KOSTO_PASSWORD
touch "$work/transcript"

# blocks LANGUAGE PAGE: prints the lines of the page's code blocks in that language.
blocks() { awk -v fence='```'"$1" '/^```/ { inside = ($0 == fence); next } inside' "$2"; }

# await EXPRESSION LOG: prints the first match of a sed expression, once the newest process has written it to the log.
await() {
    until sed -nE "$1" "$2" | grep -m1 .; do
        kill -0 "${pids[-1]}" || { cat "$2" >&2; exit 1; }
        sleep 0.2
    done
}

# serve COMMAND: starts a service, and returns once it is ready. Its log is service-N.log, where N is its place in `pids`.
serve() {
    local log=$work/service-${#pids[@]}.log
    touch "$log"
    eval "exec env $1 --admin 127.0.0.1:0" >"$log" 2>&1 </dev/null &
    pids+=($!)
    await '/^ready$/p' "$log"
}

# run COMMAND [SECONDS]: runs a command that must end by itself, and adds what it prints to the transcript.
run() { eval "timeout ${2:-120} env $1" 2>&1 </dev/null | tee -a "$work/transcript"; }

# expect COUNT PATTERN: fails unless exactly that many lines of the transcript match.
expect() {
    [ "$(grep -cE "$2" "$work/transcript")" = "$1" ] || { echo "Expected $1 line(s) like '$2'." >&2; exit 1; }
}
