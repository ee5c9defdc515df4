#!/bin/bash
# Searches every state of the model in each case below, and fails unless each case ends as it should.
#   model/check.sh          runs all cases
#   model/check.sh NAME...  runs those, and prints the moves of a mutant's counterexample
set -euo pipefail
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cp "$(dirname "$0")"/*.pml "$work"
cd "$work"
wanted=("$@")
ran=0

fail() {
    cat log >&2
    echo "$name: $1" >&2
    exit 1
}

is_wanted() { [ ${#wanted[@]} -eq 0 ] || [[ " ${wanted[*]} " == *" $name "* ]]; }

# The verifier keeps every state whole, so no hash collision can hide one. With -b the depth limit is an error.
search() {
    local compiler_options=$1
    shift
    rm -f pan pan.* ./*.trail
    spin "$@" -a kosto.pml >log 2>&1 && [ ! -s log ] || fail "Spin does not accept the model."
    # shellcheck disable=SC2086
    gcc $compiler_options -w -DSAFETY -DNOREDUCE -DNOFAIR -DMEMLIM=1500 -o pan pan.c >log 2>&1 || fail "The verifier does not compile."
    ./pan -b -n -m10000 -w23 >log 2>&1 || fail "The verifier failed."
    ! grep -Eq 'MEMLIM|out of memory|depth too small|depth limit' log || fail "The search hit its memory or depth limit."
    ran=$((ran + 1))
}

report() {
    printf '%-30s %9d states %3d s  %s\n' "$name" "$(awk '/states, stored/ { print $1 }' log)" $((SECONDS - started)) "$1"
}

# holds NAME OUTCOMES OPTIONS...: no state breaks a guarantee, and each of the outcomes is reached.
holds() {
    local name=$1 outcomes=$2 outcome started=$SECONDS
    shift 2
    is_wanted || return 0
    search "-O1 -DPRINTF" "$@"
    grep -q ', errors: 0$' log || fail "A guarantee is broken."
    grep -q '^Full statespace search' log && ! grep -q 'Search not completed' log || fail "The search was not exhaustive."
    for outcome in $outcomes; do
        grep -qx "reached $outcome" log || fail "The outcome $outcome is never reached."
    done
    report "holds"
}

# breaks NAME GUARANTEE OPTIONS...: some run breaks that guarantee.
breaks() {
    local name=$1 guarantee=$2 started=$SECONDS
    shift 2
    is_wanted || return 0
    search -O0 "-DONLY=$guarantee" "$@"
    grep -Eq "^pan:1: assertion violated $guarantee " log || fail "The mutant does not break $guarantee."
    report "breaks $guarantee, as it must"
    [ ${#wanted[@]} -eq 0 ] || ./pan -S | grep -E 'as pay(ee|er): '
}

earns="earns-off-chain earns-on-chain earns-one-step"
pays="pays-off-chain pays-on-chain refunded disputes-stale-claim"

client=(-DHONEST_CLIENT -DLONGEST_WINDOW=2)
node=(-DHONEST_NODE -DLONGEST_WINDOW=8 -DLONGEST_LOCK=5)
broker_work=(-DHONEST_BROKER -DWORK_LOCK_ONLY -DLONGEST_WINDOW=6 -DLONGEST_LOCK=4)
broker_payee=(-DHONEST_BROKER -DSKETCH=NODE_HOP)
broker_payer=(-DHONEST_BROKER -DSKETCH=CLIENT_HOP)

holds client "$pays" "${client[@]}"
holds node "$earns" "${node[@]}"
holds broker-work "$earns $pays claims-on-both-hops" "${broker_work[@]}"
holds broker-payee "$earns" "${broker_payee[@]}"
holds broker-payer "$pays" "${broker_payer[@]}"

# Each mutant is one of the cases above with one rule changed.
breaks no-acknowledgement Solvent_broker "${broker_work[@]}" -DFAULT_NO_ACKNOWLEDGEMENT
breaks no-acknowledgement-two-locks Solvent_broker "${broker_payer[@]}" -DFAULT_NO_ACKNOWLEDGEMENT
breaks no-window-rule Solvent_broker "${broker_work[@]}" -DFAULT_NO_WINDOW_RULE
breaks window-rule-one-margin-short Solvent_broker "${broker_work[@]}" -DFAULT_WINDOW_RULE_ONE_SHORT
breaks no-dispute Solvent_broker "${broker_work[@]}" -DFAULT_NO_DISPUTE
breaks delivery-locks-expire-together Solvent_broker "${broker_payee[@]}" -DFAULT_DELIVERY_LOCKS_EXPIRE_TOGETHER
breaks client-signs-before-download Atomic_delivery "${client[@]}" -DFAULT_CLIENT_SIGNS_BEFORE_DOWNLOAD
breaks node-reveals-too-late Atomic_delivery "${node[@]}" -DFAULT_NODE_REVEALS_TOO_LATE
breaks claim-restarts-window Exit "${client[@]}" -DFAULT_CLAIM_RESTARTS_WINDOW

if [ "$ran" -lt ${#wanted[@]} ]; then
    echo "Not all of these are cases: ${wanted[*]}. The end of model/check.sh lists them." >&2
    exit 1
fi
