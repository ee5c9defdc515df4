/* When a mutant's counterexample is replayed, this prints the state after each move. It plays no part in a search. */

#define tell_channel(hop, title) \
    printf(title); \
    if \
    :: channel[hop].phase == OPEN -> printf("open, window %d", channel[hop].window) \
    :: channel[hop].phase == CLOSING -> \
        printf("closing in %d, state %d claims %d", channel[hop].window_left, channel[hop].nonce, channel[hop].claimed) \
    :: channel[hop].phase == CLOSED -> printf("closed") \
    fi; \
    printf(", paid %d, lives %d/%d, registered %d/%d", paid(hop), life(hop, WORK), life(hop, DELIVERY), registered(hop, WORK), registered(hop, DELIVERY))

/* A pair is the work lock's figure and the delivery lock's. */
inline tell_state() {
#ifdef IN
    tell_channel(IN, "move: as payee: ");
    printf(", holds state %d settling %d, openings %d/%d, resolved %d/%d\n",
        payee.nonce, payee_settled, held[WORK].opening, held[DELIVERY].opening, held[WORK].resolved, held[DELIVERY].resolved);
#endif
#ifdef OUT
#ifdef IN
    tell_channel(OUT, "      as payer: ");
#else
    tell_channel(OUT, "move: as payer: ");
#endif
    printf(", signed state %d settling %d, acknowledged %d\n", payer.nonce, settled_in(OUT, payer.nonce), payer.acknowledged);
#endif
}
