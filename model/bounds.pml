/* The words and the bounds of the model. Every duration is in margins. */

/* The client pays the broker on one hop, and the broker pays the node on the other. */
#define CLIENT_HOP 0
#define NODE_HOP 1

/* The honest party is paid on hop IN and pays on hop OUT. A channel between the two cheaters cannot touch it. */
#if defined(HONEST_CLIENT)
#define OUT CLIENT_HOP
#elif defined(HONEST_BROKER)
#define IN CLIENT_HOP
#define OUT NODE_HOP
#elif defined(HONEST_NODE)
#define IN NODE_HOP
#else
#error Define HONEST_CLIENT, HONEST_BROKER or HONEST_NODE.
#endif

/*
 * A broker with both locks and both contracts has too many states for one search, so there are three smaller ones.
 * WORK_LOCK_ONLY leaves out delivery. SKETCH names a hop that keeps its ledger, its expiries and the registry, but
 * has no calls on chain, and whose money is not checked. properties.pml says how the two sketches add up.
 */
#ifdef SKETCH
#define is_sketch(hop) ((hop) == SKETCH)
#else
#define is_sketch(hop) 0
#endif

/* Each hop has a work lock and a delivery lock. A set of locks has one bit for each. */
#define WORK 0
#define DELIVERY 1
#define each_lock(lock) for (lock : WORK .. DELIVERY)
#define only(lock) (1 << (lock))
#define includes(locks, lock) (((locks) & only(lock)) != 0)

/*
 * An opening is the number of a step, or SECRET for the delivery lock. Zero is no opening. A step is worth one coin
 * and delivery is worth more than all steps, so an amount shows whether delivery was paid. The broker's fee is zero,
 * which is its worst case.
 */
#define STEPS 2
#define SECRET 1
#define DELIVERY_PRICE (STEPS + 1)
#define FULL_PRICE (STEPS + DELIVERY_PRICE)
#define DEPOSIT FULL_PRICE
#define last_opening(lock) ((lock) == WORK -> STEPS : SECRET)
#define worth(lock, opening) ((lock) == WORK -> (opening) : (opening) * DELIVERY_PRICE)

/* Two locks are each added once and dropped once, so a channel has at most four states after the empty one. */
#define LAST_NONCE 4

/* These are the durations of Timing.cs. */
#define WORK_LOCK_MARGINS 2
#define DELIVERY_LOCK_MARGINS 3
#define CLAIM_MARGINS 2

/* A lock is signed with three margins left or up to this many. A shorter life comes about by waiting. */
#ifndef LONGEST_LOCK
#define LONGEST_LOCK 3
#endif

/* A channel's window is one margin or up to this many. Five are the least in which the window rule allows a job. */
#ifndef LONGEST_WINDOW
#define LONGEST_WINDOW 5
#endif

#define max(a, b) ((a) > (b) -> (a) : (b))
#define min(a, b) ((a) < (b) -> (a) : (b))

/* The choices that make up the present move. They are zero between moves. */
byte chosen_lock, chosen_number, chosen_locks, chosen_life;

inline forget_choices() {
    chosen_lock = 0;
    chosen_number = 0;
    chosen_locks = 0;
    chosen_life = 0
}

/* Spin tries every value from `first` to `last`. */
#define choose(variable, first, last) variable = first; do :: variable < (last) -> variable++ :: break od; skip
