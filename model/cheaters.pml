/*
 * The two other parties, acting as one. They follow no plan: they make any of these moves, at any time and as often
 * as they like, and their transactions land at once. They pay no gas.
 */

/*
 * A client derives every step's secret, and a node can run the enclave again, so the cheaters know them all from the
 * start. The delivery secret is the only one that they can lack, and only while an honest node keeps it.
 */
#ifdef HONEST_NODE
#define best_known(lock) ((lock) == WORK -> STEPS : held[DELIVERY].opening)
#else
#define best_known(lock) last_opening(lock)
#endif

#ifdef IN
#define counts_in(lock) (is_live(IN) && holds(lock) && would_count(IN, lock, best_known(lock)))
#else
#define counts_in(lock) false
#endif
#ifdef OUT
#define counts_out(lock) (is_live(OUT) && owed[lock].stage != UNSIGNED && would_count(OUT, lock, best_known(lock)))
#else
#define counts_out(lock) false
#endif

inline register_a_secret() {
    if
    :: counts_in(WORK) || counts_out(WORK) -> chosen_lock = WORK
    :: counts_in(DELIVERY) || counts_out(DELIVERY) -> chosen_lock = DELIVERY
    fi;
    choose(chosen_number, 1, best_known(chosen_lock));
    d_step { reveal(chosen_lock, chosen_number) }
}

#ifdef IN
/* The client's work lock has no expiry. Any other new lock gets the life that the cheaters choose. */
#define expires(lock) (IN == NODE_HOP || (lock) == DELIVERY)

/* A broker is offered a delivery lock only for a matched job, since it relies on no other. */
#ifdef HONEST_BROKER
#define may_add(lock) ((lock) == WORK || job == MATCHED)
#else
#define may_add(lock) true
#endif

inline choose_place(which) {
    if
    :: holds(which) || (!held[which].was_offered && may_add(which)) -> chosen_locks = chosen_locks | only(which)
    :: true
    fi
}

/* A promise adds or drops any locks, and pays the least that the payee accepts. */
inline send_a_promise() {
    can_rely_for(NOW);
    choose_place(WORK);
#ifndef WORK_LOCK_ONLY
    choose_place(DELIVERY);
#endif
    choose(chosen_life, DELIVERY_LOCK_MARGINS, LONGEST_LOCK);
    d_step {
        if
        :: chosen_locks != locks_in(IN, payee.nonce) -> accept(chosen_locks)
        :: else
        fi;
        each_lock(lock) {
            if
            :: holds(lock) && !held[lock].was_offered ->
                held[lock].was_offered = true;
                life(IN, lock) = (expires(lock) -> chosen_life : NEVER)
            :: else
            fi
        }
        skip
    }
}

/* As payer they hold an acknowledgement of every state that the payee accepted. */
inline cheat_as_payer() {
    if
    :: send_a_promise()
    /* A sketch stays open. Closing it would only make the broker refuse moves that the cheaters can leave out anyway. */
#if !is_sketch(IN)
    :: channel[IN].phase == OPEN -> d_step { exit(IN) }
    :: takes_claims(IN) && payee.nonce > channel[IN].nonce ->
        choose(chosen_number, channel[IN].nonce + 1, payee.nonce);
        d_step { dispute(IN, chosen_number) }
    :: window_is_over(IN) -> d_step { settle(IN) }
    :: is_live(IN) && payee.signed_release -> d_step { release(IN, payee.nonce) }
#endif
    fi
}
#endif

#ifdef OUT
/* A reply resolves a lock with any opening or none, or acknowledges any state. A longer reply is several of these. */
inline send_a_reply() {
    if
    :: takes_replies && owed_locks != 0 ->
        if
        :: owed[WORK].stage == OWED -> chosen_lock = WORK
        :: owed[DELIVERY].stage == OWED -> chosen_lock = DELIVERY
        fi;
        choose(chosen_number, 0, best_known(chosen_lock));
        d_step {
            fold(chosen_lock, chosen_number, is_in_time(chosen_lock));
            pass_on()
        }
    :: takes_replies && payer.acknowledged < payer.nonce ->
        choose(chosen_number, payer.acknowledged + 1, payer.nonce);
        d_step {
            acknowledge(chosen_number);
            pass_on()
        }
    fi
}

/* As payee they hold every state that the payer ever signed. A close claims all that is registered by then. */
inline cheat_as_payee() {
    if
    :: send_a_reply()
#if is_sketch(OUT)
    /* A sketch may be closed at any moment. While it was closing, the broker would only have refused moves. */
    :: is_live(OUT) -> channel[OUT].phase = CLOSED
#else
    :: takes_claims(OUT) && payer.nonce > 0 ->
        choose(chosen_number, max(channel[OUT].nonce, 1), payer.nonce);
        d_step { close(OUT, chosen_number, registered(OUT, WORK), registered(OUT, DELIVERY)) }
    /* The latest state settles the most. The payer never looks at a withdrawal, so the last moment is as good as any. */
    :: window_is_over(OUT) && settled_in(OUT, payer.nonce) > channel[OUT].withdrawn -> d_step { withdraw(OUT, payer.nonce) }
    :: is_live(OUT) -> d_step { release(OUT, payer.nonce) }
    :: window_is_over(OUT) -> d_step { settle(OUT) }
#endif
    fi
}
#endif

inline cheating_move() {
    if
    :: register_a_secret()
#ifdef IN
    :: cheat_as_payer()
#endif
#ifdef OUT
    :: cheat_as_payee()
#endif
    fi
}
