/*
 * What the honest party believes of the chain. It reads the chain as a margin begins, and its watcher acts on that at
 * once. For the rest of the margin it acts on the facts below, whatever has happened since.
 */

bool seen_open[2] = true;

/* An expiry is over only when a later block is confirmed, which takes a whole margin more. */
byte expired_locks[2];
#define seen_expired(hop, lock) includes(expired_locks[hop], lock)

/* So is the end of a window. Only the watcher asks, in the step that reads the chain. */
hidden byte window_was_over[2];
#define is_over_for_sure(hop) window_was_over[hop]

inline confirm_deadlines() {
    for (each : CLIENT_HOP .. NODE_HOP) {
        window_was_over[each] = window_is_over(each);
        expired_locks[each] = (life(each, WORK) == 0 -> only(WORK) : 0) | (life(each, DELIVERY) == 0 -> only(DELIVERY) : 0)
    }
}

/*
 * The window rule, ChainTime.Outlasts: confirmed + window >= time + two margins, for a time that is `ahead` margins
 * after the confirmed block. The present is later than that block, so it counts as one margin ahead.
 */
#define NOW 1
#ifdef FAULT_NO_WINDOW_RULE
#define outlasts(hop, ahead) seen_open[hop]
#elif defined(FAULT_WINDOW_RULE_ONE_SHORT)
#define outlasts(hop, ahead) (seen_open[hop] && channel[hop].window >= (ahead) + CLAIM_MARGINS - 1)
#else
#define outlasts(hop, ahead) (seen_open[hop] && channel[hop].window >= (ahead) + CLAIM_MARGINS)
#endif
