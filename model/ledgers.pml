/* The honest party's ledgers. The cheaters keep none, since they may use anything that was ever signed. */

hidden byte lock;

#ifdef IN
/* PayeeLedger.cs and ChannelPayee.cs. The payee acknowledges every state that it accepts. */

typedef HeldLock {
    unsigned was_offered : 1;
    unsigned relied : 1;
    unsigned resolved : 1;
    unsigned opening : 2
}
/* The record of a lock outlives its place in the state, so that the guarantees can ask what it earned. */
HeldLock held[2];

typedef PayeeLedger {
    unsigned nonce : 3;
    unsigned closing : 1;
    unsigned signed_release : 1
}
PayeeLedger payee;

#define payee_settled settled_in(IN, payee.nonce)
#define holds(lock) includes(locks_in(IN, payee.nonce), lock)
#define held_worth(lock) worth(lock, held[lock].opening)
#define offers(lock) (holds(lock) && !held[lock].relied && !held[lock].resolved)
#define can_rely_for(ahead) (!payee.closing && outlasts(IN, ahead))

inline payee_learn(which, best) {
    if
    :: holds(which) && !held[which].resolved -> held[which].opening = max(held[which].opening, best)
    :: else
    fi
}

/* This is the payee's final word on a lock. */
inline resolve(which, best) {
    payee_learn(which, best);
    held[which].resolved = held[which].resolved || holds(which)
}

/* A promise may drop a lock only if that was resolved or has expired, and must then pay for it. */
#define drops(locks, lock) (holds(lock) && !includes(locks, lock))
#define may_drop(lock) (held[lock].resolved || seen_expired(IN, lock))
#define registered_worth(lock) worth(lock, registered(IN, lock))
#define least_due(lock) \
    (!seen_expired(IN, lock) -> held_worth(lock) \
        : (held[lock].resolved -> min(held_worth(lock), registered_worth(lock)) : registered_worth(lock)))
#define cap_in(locks, lock) (includes(locks, lock) -> worth(lock, last_opening(lock)) : 0)

hidden byte least, acceptable;

inline accept(locks) {
    acceptable = can_rely_for(NOW);
    least = payee_settled;
    each_lock(lock) {
        if
        :: drops(locks, lock) ->
            acceptable = acceptable && may_drop(lock);
            least = least + least_due(lock)
        :: else
        fi
    }
    acceptable = acceptable && least + cap_in(locks, WORK) + cap_in(locks, DELIVERY) <= DEPOSIT;
    if
    :: acceptable ->
        payee.nonce++;
        signed_state[state_index(IN, payee.nonce)] = pack_state(least, locks)
    :: else
    fi
}

/* ChannelPayee.Release needs this: no job is owed, or may yet be owed, anything beyond the settled amount. */
#define owes_nothing(lock) (!holds(lock) || !held[lock].relied || (held[lock].resolved && held[lock].opening == 0))
#define is_all_settled (owes_nothing(WORK) && owes_nothing(DELIVERY))
#endif

#ifdef OUT
/* PayerLedger.cs and ChannelPayer.cs. */

/* A folded lock has left the state, but the payee can claim it from an earlier one until it is dead. */
#define UNSIGNED 0
#define OWED 1
#define FOLDED 2
#define DEAD 3

typedef OwedLock {
    unsigned stage : 2;
    unsigned opening : 2;
    unsigned folded_at : 3
}
OwedLock owed[2];

typedef PayerLedger {
    unsigned nonce : 3;
    unsigned acknowledged : 3;
    unsigned closing : 1
}
PayerLedger payer;

/* These sets of locks tell the honest party what the last change to the ledger did. */
hidden byte just_folded, just_died;
hidden byte folded_worth;

#define owed_locks ((owed[WORK].stage == OWED -> only(WORK) : 0) | (owed[DELIVERY].stage == OWED -> only(DELIVERY) : 0))

/* The payee gets every state at once. Nothing is signed in a channel that is closing. */
inline sign_state(paid) {
    if
    :: !payer.closing ->
        payer.nonce++;
        signed_state[state_index(OUT, payer.nonce)] = pack_state(settled_in(OUT, payer.nonce - 1) + paid, owed_locks)
    :: else
    fi
}

inline add_lock(which) {
    owed[which].stage = OWED;
    sign_state(0)
}

inline payer_learn(which, best) {
    if
    :: owed[which].stage == OWED -> owed[which].opening = max(owed[which].opening, best)
    :: else
    fi
}

/* The payer folds a resolved lock at the best opening that it knows, unless the payee asks for more than that. */
inline fold(which, asked, in_time) {
    just_folded = 0;
    just_died = 0;
    if
    :: in_time -> payer_learn(which, asked)
    :: else
    fi;
    if
    :: owed[which].stage == OWED && asked <= owed[which].opening ->
        owed[which].stage = FOLDED;
        folded_worth = worth(which, owed[which].opening);
        sign_state(folded_worth);
        owed[which].folded_at = payer.nonce;
        just_folded = only(which)
    :: else
    fi
}

inline kill(which) {
    owed[which].stage = DEAD;
    owed[which].folded_at = 0;
    just_died = just_died | only(which)
}

/* An acknowledgement kills the locks that were folded up to its state. */
inline acknowledge(state) {
    just_folded = 0;
    just_died = 0;
    payer.acknowledged = state;
    each_lock(lock) {
        if
        :: owed[lock].stage == FOLDED && owed[lock].folded_at <= state -> kill(lock)
        :: else
        fi
    }
}

hidden byte locks_before;

/* A lock that expired before the confirmed block, or whose channel is closed, dies at the best that was registered. */
inline expire() {
    just_folded = 0;
    just_died = 0;
    locks_before = owed_locks;
    folded_worth = 0;
    each_lock(lock) {
        if
        :: (owed[lock].stage == OWED || owed[lock].stage == FOLDED) && (seen_expired(OUT, lock) || channel[OUT].phase == CLOSED) ->
            owed[lock].opening = max(owed[lock].opening, registered(OUT, lock));
            folded_worth = folded_worth + (owed[lock].stage == OWED -> worth(lock, owed[lock].opening) : 0);
            kill(lock)
        :: else
        fi
    }
    if
    :: owed_locks != locks_before -> sign_state(folded_worth)
    :: else
    fi
}
#endif
