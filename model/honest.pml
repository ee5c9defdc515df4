/*
 * What each honest party does off chain. The cheaters decide when a request comes, so a move may come at any time at
 * which the party's own checks allow it, or never.
 */

#ifdef HONEST_CLIENT
/* Submitter.cs, DeliveryPayer.cs and BrokerLink.cs. The client does not watch the chain. */

bool has_ciphertext;

#ifdef FAULT_CLIENT_SIGNS_BEFORE_DOWNLOAD
#define may_lock_delivery true
#else
#define may_lock_delivery has_ciphertext
#endif

inline honest_move() {
    if
    :: !payer.closing && owed[WORK].stage == UNSIGNED -> d_step { add_lock(WORK) }
    :: owed[WORK].stage != UNSIGNED && !has_ciphertext -> has_ciphertext = true
    :: !payer.closing && owed[WORK].stage != UNSIGNED && owed[DELIVERY].stage == UNSIGNED && may_lock_delivery ->
        /* The client takes the time from the broker, so the lock's life is the cheaters' choice. */
        choose(chosen_life, 1, LONGEST_LOCK);
        d_step {
            life(OUT, DELIVERY) = chosen_life;
            add_lock(DELIVERY)
        }
    fi
}

/* The client takes every reply and pays for a secret however late, since it passes nothing on. */
#define takes_replies true
#define is_in_time(lock) true
inline pass_on() { skip }
#endif

#ifdef HONEST_BROKER
/*
 * ClientDesk.cs, JobLife.cs and NodeDesk.cs. A matched job takes steps and a delivery lock in any order, which covers
 * every moment at which the node could hand in its receipt.
 */

#define NO_JOB 0
#define QUEUED 1
#define MATCHED 2
#define OVER 3
byte job;

#define can_mirror(ahead) (!payer.closing && outlasts(OUT, ahead))

#ifdef FAULT_DELIVERY_LOCKS_EXPIRE_TOGETHER
#define mirrored_life life(IN, DELIVERY)
#else
#define mirrored_life (life(IN, DELIVERY) - 1)
#endif

/* JobLife.Fail frees the client's work lock only if that never had a mirror. */
inline fail_job() {
    if
    :: job == QUEUED -> resolve(WORK, 0)
    :: else
    fi;
    job = OVER
}

inline honest_move() {
    if
    /* Admit: the terms fix the expiry of the node's work lock. */
    :: job == NO_JOB && offers(WORK) ->
        choose(chosen_life, WORK_LOCK_MARGINS + 1, LONGEST_LOCK);
        d_step {
            held[WORK].relied = true;
            life(OUT, WORK) = chosen_life;
            job = QUEUED
        }
    :: job == QUEUED -> d_step { fail_job() }
    /* Assign: the work lock is mirrored before the deadline, if both channels outlast it. */
    :: job == QUEUED && life(OUT, WORK) > WORK_LOCK_MARGINS && can_rely_for(life(OUT, WORK)) && can_mirror(life(OUT, WORK)) ->
        d_step {
            add_lock(WORK);
            job = MATCHED
        }
    /* Step: a streamed secret is kept on both hops. */
    :: job == MATCHED && life(OUT, WORK) > 0 && owed[WORK].stage != DEAD ->
        choose(chosen_number, 1, STEPS);
        d_step {
            payer_learn(WORK, chosen_number);
            payee_learn(WORK, chosen_number)
        }
    /* Collect: the delivery lock is mirrored with one margin less. */
    :: job == MATCHED && offers(DELIVERY) && life(IN, DELIVERY) >= DELIVERY_LOCK_MARGINS &&
        can_rely_for(life(IN, DELIVERY)) && can_mirror(mirrored_life) ->
        d_step {
            life(OUT, DELIVERY) = mirrored_life;
            add_lock(DELIVERY);
            held[DELIVERY].relied = true;
            job = OVER
        }
    :: offers(DELIVERY) -> d_step { resolve(DELIVERY, 0) }
    /* ChannelPayee.Release: the broker agrees to a close. */
    :: !is_sketch(IN) && !payee.signed_release && is_live(IN) && is_all_settled ->
        d_step {
            payee.closing = true;
            payee.signed_release = true
        }
    fi
}

/* An acknowledgement is worth something only while there is time to show it on chain. */
#define takes_replies (!payer.closing && outlasts(OUT, NOW))
#define is_in_time(lock) (life(OUT, lock) > 0)

/*
 * OnDead and OnFolded: the client's lock is resolved with the opening at which its mirror died. A delivery secret
 * has one value, so it need not wait for the acknowledgement.
 */
#ifdef FAULT_NO_ACKNOWLEDGEMENT
#define is_final_when_folded(lock) true
#else
#define is_final_when_folded(lock) ((lock) == DELIVERY && owed[lock].opening == SECRET)
#endif
inline pass_on() {
    each_lock(lock) {
        if
        :: includes(just_died, lock) || (includes(just_folded, lock) && is_final_when_folded(lock)) -> resolve(lock, owed[lock].opening)
        :: else
        fi
    }
    skip
}
#endif

#ifdef HONEST_NODE
/* OrderTaker.cs and AttemptRun.cs. */

bool has_result;

#define is_running (held[WORK].relied && !held[WORK].resolved && holds(WORK))
#define before_deadline (life(IN, WORK) > WORK_LOCK_MARGINS)

/* OrderTaker.CanDefend: a whole margin must be left in which to register the secret. */
#ifdef FAULT_NODE_REVEALS_TOO_LATE
#define has_time_to_register (life(IN, DELIVERY) > 0)
#else
#define has_time_to_register (life(IN, DELIVERY) > 1)
#endif

inline honest_move() {
    if
    :: offers(WORK) && before_deadline && can_rely_for(life(IN, WORK)) -> held[WORK].relied = true
    /* The runner may take up to a margin to stop after the deadline. */
    :: is_running && life(IN, WORK) >= WORK_LOCK_MARGINS && held[WORK].opening < STEPS -> d_step { payee_learn(WORK, held[WORK].opening + 1) }
    /* The run ends, with a result or without. */
    :: is_running ->
        choose(has_result, false, true);
        d_step { resolve(WORK, 0) }
    /* Deliver: the resolution carries the secret, so the cheaters know it from here on. */
    :: has_result && offers(DELIVERY) && has_time_to_register && can_rely_for(life(IN, DELIVERY)) ->
        d_step {
            held[DELIVERY].relied = true;
            resolve(DELIVERY, SECRET)
        }
    /* A lock that no order accounts for is given back. */
    :: offers(WORK) -> d_step { resolve(WORK, 0) }
    :: offers(DELIVERY) -> d_step { resolve(DELIVERY, 0) }
    fi
}
#endif
