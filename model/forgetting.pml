/*
 * After each move the model erases what no later move and no guarantee can read. Runs that differ only in their past
 * then meet in one state, which is what makes the search small enough. No rule of the protocol is in this file.
 */

inline forget_lock(hop, which) {
    life(hop, which) = 0;
    registered(hop, which) = 0;
    expired_locks[hop] = expired_locks[hop] | only(which)
}

inline forget_in_channel(hop) {
#ifndef FAULT_CLAIM_RESTARTS_WINDOW
    channel[hop].window = (channel[hop].phase == OPEN || seen_open[hop] -> channel[hop].window : 0);
#endif
    if
    :: !is_live(hop) ->
        channel[hop].window_left = 0;
        channel[hop].nonce = 0;
        channel[hop].claimed = 0;
        clear_pending(hop);
        patience[hop] = 0
    :: else
    fi
}

#ifdef IN
/* A payer can show an earlier state only if the chain is behind it, and its locks then count for nothing. */
#define can_be_disputed(state) (!is_sketch(IN) && takes_claims(IN) && (state) > channel[IN].nonce)
#define is_being_withdrawn(state) (pending[IN].call == CALL_WITHDRAW && pending[IN].nonce == (state))
#define is_finished(lock) (held[lock].resolved || !held[lock].relied)

inline forget_as_payee() {
    forget_in_channel(IN);
    for (each : 1 .. payee.nonce - 1) {
        signed_state[state_index(IN, each)] = (can_be_disputed(each) || is_being_withdrawn(each) -> pack_state(settled_in(IN, each), 0) : 0)
    }
#if is_sketch(IN)
    /* Of a sketched channel only the unresolved locks matter. */
    each = locks_in(IN, payee.nonce) & ~(held[WORK].resolved * only(WORK) | held[DELIVERY].resolved * only(DELIVERY));
    signed_state[state_index(IN, payee.nonce)] = 0;
    payee.nonce = 1;
    signed_state[state_index(IN, 1)] = pack_state(0, each);
#endif
    payee.signed_release = payee.signed_release && is_live(IN);
    each_lock(lock) {
        if
        :: (held[lock].was_offered && !holds(lock)) || (!is_live(IN) && payee.closing && is_finished(lock)) -> forget_lock(IN, lock)
        :: else
        fi
    }
}
#endif

#ifdef OUT
/* The contract takes no state before the one that it holds. */
#define can_be_claimed(state) (!is_sketch(OUT) && takes_claims(OUT) && (state) >= channel[OUT].nonce)

inline forget_as_payer() {
    forget_in_channel(OUT);
    for (each : 1 .. payer.nonce - 1) {
        signed_state[state_index(OUT, each)] = (can_be_claimed(each) -> signed_state[state_index(OUT, each)] : 0)
    }
#if is_sketch(OUT)
    signed_state[state_index(OUT, payer.nonce)] = 0;
#endif
#ifdef HONEST_CLIENT
    expired_locks[OUT] = 0
#else
    each_lock(lock) {
        if
        :: owed[lock].stage == DEAD ->
            owed[lock].opening = 0;
            expired_locks[OUT] = expired_locks[OUT] | only(lock)
        :: else
        fi;
        if
        :: (owed[lock].stage == DEAD && (is_sketch(OUT) || !takes_claims(OUT))) || (owed[lock].stage == UNSIGNED && job == OVER) -> forget_lock(OUT, lock)
        :: else
        fi
    }
    if
    :: payer.closing && owed_locks == 0 && (is_sketch(OUT) || !is_live(OUT)) ->
        signed_state[state_index(OUT, payer.nonce)] = 0;
        payer.nonce = 0;
        payer.acknowledged = 0
    :: else
    fi
#endif
}
#endif

inline forget_the_past() {
#ifdef IN
    forget_as_payee();
#endif
#ifdef OUT
    forget_as_payer();
#endif
    skip
}
