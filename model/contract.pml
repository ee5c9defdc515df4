/*
 * KostoChannels.sol and SecretRegistry.sol. A call that would revert changes nothing.
 *
 * There is no calendar. An expiry or the end of a window is the number of margins left until it, so a run may last
 * any time and the states are still finite. With none left, the moment has passed.
 */

#define OPEN 0
#define CLOSING 1
#define CLOSED 2

typedef Channel {
    unsigned phase : 2;
    unsigned window : 4;
    unsigned window_left : 4;
    unsigned nonce : 3;
    unsigned claimed : 3;
    unsigned withdrawn : 3
}
Channel channel[2];

/*
 * The states that were signed on each hop, by nonce. A call names a state by its nonce, so nobody can forge one.
 * Nonce zero is the empty state, which has no signature.
 */
#define state_index(hop, nonce) ((hop) * (LAST_NONCE + 1) + (nonce))
byte signed_state[2 * (LAST_NONCE + 1)];
#define pack_state(settled, locks) ((settled) * 4 + (locks))
#define settled_in(hop, nonce) (signed_state[state_index(hop, nonce)] / 4)
#define locks_in(hop, nonce) (signed_state[state_index(hop, nonce)] % 4)

/* The margins until each lock expires. A lock that is not signed yet has NEVER, as does the client's work lock. */
#define NEVER 15
#define lock_index(hop, lock) ((hop) * 2 + (lock))
byte lock_life[4] = NEVER;
#define life(hop, lock) lock_life[lock_index(hop, lock)]

/* The registry's times matter only against expiries, so it is kept as each lock's best opening that came in time. */
byte registry[4];
#define registered(hop, lock) registry[lock_index(hop, lock)]

#define is_live(hop) (channel[hop].phase != CLOSED)
#define window_is_over(hop) (channel[hop].phase == CLOSING && channel[hop].window_left == 0)
#define takes_claims(hop) (is_live(hop) && !window_is_over(hop))

hidden byte due, each;

inline open_channel(hop) {
    choose(chosen_number, 1, LONGEST_WINDOW);
    channel[hop].window = chosen_number;
    chosen_number = 0
}

/* A channel between the two cheaters counts as closed. */
inline open_channels() {
#ifdef IN
    open_channel(IN);
#else
    channel[NODE_HOP].phase = CLOSED;
#endif
#ifdef OUT
    open_channel(OUT);
#else
    channel[CLIENT_HOP].phase = CLOSED;
#endif
}

/* Both hops name the same root, so one call counts for each hop whose lock has not expired. */
#define would_count(hop, lock, opening) (life(hop, lock) > 0 && (opening) > registered(hop, lock))
inline reveal(lock, opening) {
    for (each : CLIENT_HOP .. NODE_HOP) {
        if
        :: is_live(each) && would_count(each, lock, opening) -> registered(each, lock) = opening
        :: else
        fi
    }
    skip
}

inline enter_window(hop) {
    if
    :: channel[hop].phase == OPEN ->
        channel[hop].phase = CLOSING;
        channel[hop].window_left = channel[hop].window
    :: else ->
#ifdef FAULT_CLAIM_RESTARTS_WINDOW
        channel[hop].window_left = channel[hop].window
#endif
    fi
}

inline pay_out(hop, amount) {
    channel[hop].withdrawn = max(channel[hop].withdrawn, min(amount, DEPOSIT));
    channel[hop].phase = CLOSED
}

inline withdraw(hop, state) {
    if
    :: is_live(hop) -> channel[hop].withdrawn = max(channel[hop].withdrawn, min(settled_in(hop, state), DEPOSIT))
    :: else
    fi
}

/* The payee registers an opening for each lock and claims it. One that was not registered in time pays nothing. */
#define lock_pays(hop, state, lock, opening) \
    (includes(locks_in(hop, state), lock) && (opening) <= registered(hop, lock) -> worth(lock, opening) : 0)
inline close(hop, state, step_claimed, secret_claimed) {
    if
    :: takes_claims(hop) && state >= channel[hop].nonce ->
        enter_window(hop);
        reveal(WORK, step_claimed);
        reveal(DELIVERY, secret_claimed);
        due = settled_in(hop, state) + lock_pays(hop, state, WORK, step_claimed) + lock_pays(hop, state, DELIVERY, secret_claimed);
        due = (state == channel[hop].nonce -> max(due, channel[hop].claimed) : due);
        channel[hop].nonce = state;
        channel[hop].claimed = min(due, DEPOSIT)
    :: else
    fi
}

inline exit(hop) {
    if
    :: takes_claims(hop) -> enter_window(hop)
    :: else
    fi
}

/* The payer shows the payee's acknowledgement of a state, which voids every claim under an earlier one. */
inline dispute(hop, state) {
    if
    :: takes_claims(hop) && state > channel[hop].nonce ->
        enter_window(hop);
        channel[hop].nonce = state;
        channel[hop].claimed = min(settled_in(hop, state), DEPOSIT)
    :: else
    fi
}

inline settle(hop) {
    if
    :: window_is_over(hop) -> pay_out(hop, channel[hop].claimed)
    :: else
    fi
}

/* The payee gives up all locks, by its own call or by a Release that it signed for the payer. */
inline release(hop, state) {
    if
    :: is_live(hop) -> pay_out(hop, settled_in(hop, state))
    :: else
    fi
}

inline age_contract() {
    for (each : 0 .. 3) {
        lock_life[each] = (lock_life[each] == NEVER || lock_life[each] == 0 -> lock_life[each] : lock_life[each] - 1)
    }
    for (each : CLIENT_HOP .. NODE_HOP) {
        channel[each].window_left = max(channel[each].window_left, 1) - 1
    }
}
