/*
 * The guarantees of docs/concepts/threat-model.md, which must hold after every move, and the outcomes that must be reachable.
 * Each guarantee is asserted under its own name, which Spin prints if it fails.
 */

#define paid(hop) channel[hop].withdrawn
#define time_is_up(hop) (patience[hop] == TIME_IS_UP)

#if defined(IN) && !is_sketch(IN)
#define CHECKS_PAYEE
#endif
#if defined(OUT) && !is_sketch(OUT)
#define CHECKS_PAYER
#endif

/* A payee has earned the worth of its best opening of each lock. It is due once no more can come from the channel. */
#define earned (held_worth(WORK) + held_worth(DELIVERY))
#define payee_is_done (!is_live(IN) || time_is_up(IN))
#define payee_is_paid (!payee_is_done || paid(IN) >= earned)

/*
 * Solvent broker: once the client's channel is closed, the node never has more from the broker than the broker had
 * from the client. With a sketch this is checked in halves, paid to the node <= earned <= paid by the client.
 */
#if !defined(HONEST_BROKER)
#define SOLVENT_BROKER true
#elif is_sketch(IN)
#define SOLVENT_BROKER (is_live(OUT) || !has_no_mirror || paid(OUT) <= earned)
#define is_mirrored(lock) (owed[lock].stage == OWED || owed[lock].stage == FOLDED)
#define has_no_mirror (!is_mirrored(WORK) && !is_mirrored(DELIVERY))
#elif is_sketch(OUT)
#define SOLVENT_BROKER payee_is_paid
#else
#define SOLVENT_BROKER (is_live(IN) || paid(OUT) <= paid(IN))
#endif

/*
 * Atomic delivery: a client that pays for delivery can decrypt, and a node or a broker that hands the secret on is
 * paid for it. Cheaters can always give the secret away, which harms only them.
 */
#ifdef HONEST_CLIENT
#define known_to_client(lock) max(owed[lock].opening, registered(OUT, lock))
#define can_decrypt (has_ciphertext && known_to_client(DELIVERY) == SECRET)
#define ATOMIC_DELIVERY (paid(OUT) < DELIVERY_PRICE || can_decrypt)
#elif defined(CHECKS_PAYEE)
#define ATOMIC_DELIVERY (held[DELIVERY].opening == 0 || payee_is_paid)
#else
#define ATOMIC_DELIVERY true
#endif

/*
 * Exit: in bounded time, a payee that leaves has all that was settled or earned, and a payer's channel is closed, which
 * returns the rest of its deposit. A client has then paid for no secret that was neither shown to it nor registered.
 */
#ifdef CHECKS_PAYEE
#define payee_can_exit (payee_is_paid && (!payee_is_done || paid(IN) >= payee_settled))
#else
#define payee_can_exit true
#endif
#ifdef HONEST_CLIENT
#define payer_keeps_the_rest (paid(OUT) <= worth(WORK, known_to_client(WORK)) + worth(DELIVERY, known_to_client(DELIVERY)))
#else
#define payer_keeps_the_rest true
#endif
#ifdef CHECKS_PAYER
#define payer_can_exit ((!is_live(OUT) || !time_is_up(OUT)) && payer_keeps_the_rest)
#else
#define payer_can_exit true
#endif
#define EXIT (payee_can_exit && payer_can_exit)

hidden byte Solvent_broker, Atomic_delivery, Exit;

/* A mutant often breaks several guarantees, so ONLY names the one that its search looks at. */
inline check_guarantees() {
    Solvent_broker = SOLVENT_BROKER;
    Atomic_delivery = ATOMIC_DELIVERY;
    Exit = EXIT;
#ifdef ONLY
    assert(ONLY)
#else
    assert(Solvent_broker);
    assert(Atomic_delivery);
    assert(Exit)
#endif
}

/*
 * A model in which nobody is ever paid would keep every guarantee. So the search prints each of these outcomes when
 * it first meets it, and check.sh fails if one is missing. Being hidden, the record survives the search's backtracking.
 */
hidden byte was_reached[8];
#define note(number, outcome, line) if :: (outcome) && !was_reached[number] -> was_reached[number] = true; printf(line) :: else fi

#ifdef WORK_LOCK_ONLY
#define WHOLE_JOB STEPS
#else
#define WHOLE_JOB FULL_PRICE
#endif

inline note_outcomes() {
#ifdef CHECKS_PAYEE
    note(0, channel[IN].phase == OPEN && locks_in(IN, payee.nonce) == 0 && paid(IN) == WHOLE_JOB, "reached earns-off-chain\n");
    note(1, !is_live(IN) && payee_settled == 0 && paid(IN) == WHOLE_JOB, "reached earns-on-chain\n");
    note(2, !is_live(IN) && held[WORK].resolved && paid(IN) == 1, "reached earns-one-step\n");
#endif
#ifdef CHECKS_PAYER
    note(3, channel[OUT].phase == OPEN && settled_in(OUT, payer.acknowledged) == WHOLE_JOB, "reached pays-off-chain\n");
    note(4, !is_live(OUT) && paid(OUT) == WHOLE_JOB && channel[OUT].claimed > settled_in(OUT, channel[OUT].nonce), "reached pays-on-chain\n");
    note(5, !is_live(OUT) && is_leaving(OUT) && owed[WORK].stage != UNSIGNED && paid(OUT) == 0, "reached refunded\n");
    note(6, pending[OUT].call == CALL_DISPUTE && channel[OUT].nonce < pending[OUT].nonce &&
        channel[OUT].claimed > settled_in(OUT, pending[OUT].nonce), "reached disputes-stale-claim\n");
#endif
#if defined(CHECKS_PAYEE) && defined(CHECKS_PAYER)
    note(7, channel[IN].phase == CLOSING && channel[OUT].phase == CLOSING && channel[IN].claimed == WHOLE_JOB &&
        channel[OUT].claimed == WHOLE_JOB, "reached claims-on-both-hops\n");
#endif
    skip
}
