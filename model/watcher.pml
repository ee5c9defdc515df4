/*
 * What the honest party does on chain: src/Kosto.Payments/Watching, Claim.cs and ChannelAdmin.cs.
 * It sends its transactions as a margin begins. They land within that margin, in any order among all other moves.
 */

#define NO_CALL 0
#define CALL_CLOSE 1
#define CALL_RELEASE 2
#define CALL_WITHDRAW 3
#define CALL_EXIT 4
#define CALL_DISPUTE 5
#define CALL_SETTLE 6

typedef Transaction {
    unsigned call : 3;
    unsigned nonce : 3;
    unsigned step : 2;
    unsigned secret : 1
}
/* At most one call is on its way for each channel, and one reveal for each lock. */
Transaction pending[2];
byte pending_reveal[2];

#define nothing_is_pending \
    (pending[CLIENT_HOP].call == NO_CALL && pending[NODE_HOP].call == NO_CALL && pending_reveal[WORK] == 0 && pending_reveal[DELIVERY] == 0)

/*
 * A party that leaves a channel must have its money after the window and two more margins: one for its first call to
 * land, and one to settle. This counts that time down to TIME_IS_UP, and is zero until the party leaves. A watcher
 * that sees the other side close counts as leaving too.
 */
#define EXIT_MARGINS 2
#define TIME_IS_UP 1
byte patience[2];
#define is_leaving(hop) (patience[hop] != 0)

inline start_leaving(hop) {
    if
    :: !is_leaving(hop) -> patience[hop] = TIME_IS_UP + EXIT_MARGINS + (channel[hop].phase == OPEN -> channel[hop].window : channel[hop].window_left)
    :: else
    fi
}

inline lose_patience() {
    for (each : CLIENT_HOP .. NODE_HOP) {
        patience[each] = (patience[each] > TIME_IS_UP -> patience[each] - 1 : patience[each])
    }
}

inline send(hop, what, nonce_shown) {
    pending[hop].call = what;
    pending[hop].nonce = nonce_shown
}

inline clear_pending(hop) {
    send(hop, NO_CALL, 0);
    pending[hop].step = 0;
    pending[hop].secret = 0
}

/* Besides its defence, the party may run one errand of its own as a margin begins. */
#define NO_ERRAND 0
#define TAKE_EARNINGS 1
#define LEAVE_AS_PAYEE 2
#define LEAVE_AS_PAYER 3
#define errand chosen_number

#ifdef IN
#define is_worth_registering(lock) (holds(lock) && life(IN, lock) > 0 && held[lock].opening > registered(IN, lock))
#define secured max(channel[IN].claimed, channel[IN].withdrawn)

/* A claim is the most that the payee can get from its state now. It is final if no lock waits for a better secret. */
hidden byte claim_opening[2], claim_due, claim_is_final;
#define claim_needs_no_window (claim_is_final && claim_due == payee_settled)

inline work_out_claim() {
    claim_due = payee_settled;
    claim_is_final = true;
    each_lock(lock) {
        claim_opening[lock] = (is_worth_registering(lock) -> held[lock].opening : (holds(lock) -> registered(IN, lock) : 0));
        claim_due = claim_due + worth(lock, claim_opening[lock]);
        if
        :: holds(lock) && held[lock].relied && !held[lock].resolved -> claim_is_final = false
        /* A secret that was registered just before its expiry shows only once the confirmed block is past that. */
        :: holds(lock) && held[lock].opening > claim_opening[lock] && life(IN, lock) == 0 && !seen_expired(IN, lock) -> claim_is_final = false
        :: else
        fi
    }
}

inline send_claim() {
    if
    :: claim_needs_no_window -> send(IN, CALL_RELEASE, payee.nonce)
    :: else ->
        send(IN, CALL_CLOSE, payee.nonce);
        pending[IN].step = claim_opening[WORK];
        pending[IN].secret = claim_opening[DELIVERY]
    fi
}

/* A claim under an earlier state secures nothing, since the payer can void it. */
#define chain_is_behind (channel[IN].nonce < payee.nonce)
#define claim_gains (claim_due > (claim_needs_no_window || chain_is_behind -> channel[IN].withdrawn : secured))
#define is_time_to_claim \
    (chain_is_behind || channel[IN].claimed <= payee_settled || claim_is_final || channel[IN].window_left <= CLAIM_MARGINS)

inline answer_close() {
    if
    :: channel[IN].window_left == 0 ->
        if
        :: payee_settled > secured -> send(IN, CALL_WITHDRAW, payee.nonce)
        :: payee_settled <= secured && is_over_for_sure(IN) && secured > channel[IN].withdrawn -> send(IN, CALL_SETTLE, 0)
        :: else
        fi
    :: channel[IN].window_left > 0 && claim_gains && is_time_to_claim -> send_claim()
    :: else
    fi
}

inline defend_as_payee() {
    each_lock(lock) {
        if
        :: channel[IN].phase != CLOSED && life(IN, lock) <= 1 && is_worth_registering(lock) -> pending_reveal[lock] = held[lock].opening
        :: else
        fi
    }
    work_out_claim();
    if
    :: channel[IN].phase == CLOSING ->
        start_leaving(IN);
        answer_close()
    :: errand == TAKE_EARNINGS -> send(IN, CALL_WITHDRAW, payee.nonce)
    :: errand == LEAVE_AS_PAYEE ->
        payee.closing = true;
        start_leaving(IN);
        send_claim()
    :: else
    fi
}
#endif

#ifdef OUT
#ifdef FAULT_NO_DISPUTE
#define can_dispute false
#else
#define can_dispute (payer.acknowledged > channel[OUT].nonce)
#endif

/* A client looks at the chain only to leave. It then settles, but it never answers a claim. */
#ifdef HONEST_CLIENT
#define watches false
#else
#define watches true
#endif

inline defend_as_payer() {
    if
    :: errand == LEAVE_AS_PAYER || (watches && channel[OUT].phase == CLOSING) ->
        payer.closing = true;
        start_leaving(OUT)
    :: else
    fi;
    if
    /* The acknowledgement is shown at once, since a stale claim in the window's last block could not be answered. */
    :: errand == LEAVE_AS_PAYER && channel[OUT].phase == OPEN ->
        if
        :: can_dispute -> send(OUT, CALL_DISPUTE, payer.acknowledged)
        :: else -> send(OUT, CALL_EXIT, 0)
        fi
    :: is_leaving(OUT) && is_over_for_sure(OUT) -> send(OUT, CALL_SETTLE, 0)
    :: watches && channel[OUT].phase == CLOSING && channel[OUT].window_left > 0 && can_dispute -> send(OUT, CALL_DISPUTE, payer.acknowledged)
    :: else
    fi
}
#endif

inline choose_errand() {
    if
    :: errand = NO_ERRAND
#if defined(IN) && !is_sketch(IN)
    :: channel[IN].phase == OPEN && payee_settled > channel[IN].withdrawn -> errand = TAKE_EARNINGS
    :: channel[IN].phase == OPEN -> errand = LEAVE_AS_PAYEE
#endif
#if defined(OUT) && !is_sketch(OUT)
    :: !payer.closing && (channel[OUT].phase == OPEN || !watches) -> errand = LEAVE_AS_PAYER
#endif
    fi
}

inline send_transactions() {
#if defined(OUT) && !is_sketch(OUT)
    defend_as_payer();
#endif
#if defined(IN) && !is_sketch(IN)
    defend_as_payee();
#endif
}

/* What the party owes comes first, since a lock that dies there tells it what to claim on the hop before. */
inline read_chain() {
#ifdef IN
    seen_open[IN] = channel[IN].phase == OPEN;
    payee.closing = payee.closing || !seen_open[IN];
#endif
#ifdef HONEST_BROKER
    seen_open[OUT] = channel[OUT].phase == OPEN;
    payer.closing = payer.closing || !seen_open[OUT];
    expire();
    pass_on();
    if
    :: payee.closing && held[WORK].relied && !held[WORK].resolved -> fail_job()
    :: else
    fi
#else
    skip
#endif
}

inline land_call(hop) {
    d_step {
        pending[hop].call != NO_CALL;
        if
        :: pending[hop].call == CALL_CLOSE -> close(hop, pending[hop].nonce, pending[hop].step, pending[hop].secret)
        :: pending[hop].call == CALL_RELEASE -> release(hop, pending[hop].nonce)
        :: pending[hop].call == CALL_WITHDRAW -> withdraw(hop, pending[hop].nonce)
        :: pending[hop].call == CALL_EXIT -> exit(hop)
        :: pending[hop].call == CALL_DISPUTE -> dispute(hop, pending[hop].nonce)
        :: pending[hop].call == CALL_SETTLE -> settle(hop)
        fi;
        clear_pending(hop)
    }
}

inline land_reveal(which) {
    d_step {
        pending_reveal[which] != 0;
        reveal(which, pending_reveal[which]);
        pending_reveal[which] = 0
    }
}

inline land_transaction() {
    if
#ifdef OUT
    :: land_call(OUT)
#endif
#ifdef IN
    :: land_call(IN)
    :: land_reveal(WORK)
    :: land_reveal(DELIVERY)
#endif
    fi
}
