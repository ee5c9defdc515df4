#!/bin/bash
# The commands of docs/operating/market.md work, in order, on a chain that is not a development one. Only the endpoint and the
# broker's port are changed, and this script plays the reader who sends what `kosto setup` asks for.
set -euo pipefail
cd "$(dirname "$0")/../.."
source .ci/pages.sh

touch "$work/anvil.log"
"${KOSTO_TEST_ANVIL:?}" --host 127.0.0.1 --port 0 --hardfork prague --chain-id 11155111 --block-time 0.25 >"$work/anvil.log" &
pids+=($!)
rpc=http://$(await 's/^Listening on //p' "$work/anvil.log")

# Makes a real transfer, from anvil's first account, for each line that asks for one.
send_what_is_asked() {
    local line fraction wei
    while IFS= read -r line; do
        echo "$line"
        [[ $line =~ ^send\ ([0-9]+)\.?([0-9]*)\ eth\ to\ (0x[0-9a-fA-F]{40}) ]] || continue
        fraction=${BASH_REMATCH[2]}000000000000000000
        wei=$(printf '0x%x' $((10#${BASH_REMATCH[1]}${fraction:0:18})))
        node -e 'fetch(process.argv[1], { method: "POST", headers: { "content-type": "application/json" }, body: process.argv[2] })' "$rpc" \
            '{"jsonrpc":"2.0","id":1,"method":"eth_sendTransaction","params":[{"from":"0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266","to":"'"${BASH_REMATCH[3]}"'","value":"'"$wei"'"}]}' </dev/null
    done
}

broker=
while IFS= read -r -u 3 line; do
    line=${line//https:\/\/rpc.example/$rpc}
    line=${line//http:\/\/127.0.0.1:8640/$broker}
    echo "[$SECONDS s] \$ $line"
    case $line in
        *"kosto broker serve"*)
            serve "$line --listen 127.0.0.1:0"
            broker=$(await 's/^broker: ([^ ]+).*/\1/p' "$work/service-1.log")
            ;;
        *"kosto node serve"*) serve "$line" ;;
        *"kosto "*) run "$line" | send_what_is_asked ;;
        *) eval "$line" ;;
    esac
done 3< <(blocks sh docs/operating/market.md)

expect 3 '^send '
expect 2 "^$(LC_ALL=C wc -lc <README.md | awk '{ print $1 " [0-9]+ " $2 }')$"
expect 1 '^batch: 2 of 2 results'
expect 1 '^warning: Withdrawing .* costs more than it brings'
expect 2 '^channel .* is closed'
expect 0 ' NO( |$)'

# A second run of a set-up finds nothing to pay for, and the broker's books have its deployment.
KOSTO_HOME=~/market/broker kosto setup broker --deploy --nodes 1 --allow-simulated --wait 0 2>&1 | tee -a "$work/transcript"
expect 1 '^deploying'
KOSTO_HOME=~/market/broker kosto statement --json | grep '"name": "deploy"'
echo "docs/operating/market.md took $SECONDS s."

skip_the_window() {
    local line
    while IFS= read -r line; do
        echo "$line"
        [[ $line == "waiting: for the window"* ]] || continue
        node -e 'fetch(process.argv[1], { method: "POST", headers: { "content-type": "application/json" }, body: process.argv[2] })' "$rpc" \
            '{"jsonrpc":"2.0","id":1,"method":"evm_increaseTime","params":[270000]}' </dev/null
    done
}

# With only its wallet, a broker gets back its deposit to the node in one command.
kill "${pids[@]:1}"
wait "${pids[@]:1}" || true
contract=$(sed -nE 's/^contract: +//p' "$work/transcript" | tail -1)
KOSTO_HOME=~/market/broker-rescue timeout 120 kosto channel recover --role broker --keystore ~/market/broker/wallets/broker.json \
    --contract "$contract" --confirmations 4 --wait 2>&1 </dev/null | skip_the_window | tee -a "$work/transcript"
expect 3 '^channel .* is closed'
expect 0 'run this again'
