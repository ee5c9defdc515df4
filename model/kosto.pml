/*
 * Kosto's payments for one job, with one honest party and two that cheat together. docs/reference/simulation.md says
 * what the model shows, and check.sh runs it. Define HONEST_CLIENT, HONEST_BROKER or HONEST_NODE to choose the honest party.
 *
 * For a reader new to Promela: `if :: a :: b fi` takes any branch whose first statement is true, and Spin tries them
 * all. `(c -> a : b)` is C's `c ? a : b`. A `d_step` is one indivisible step without choices. A `hidden` variable is
 * scratch space within such a step, and is no part of the state. Spin wants a `skip` between a loop and the edge
 * of a d_step.
 *
 * A name that begins with FAULT_ switches on a mutant: a wrong protocol, in which the search must find a loss.
 */

#include "bounds.pml"
#include "contract.pml"
#include "view.pml"
#include "ledgers.pml"
#include "honest.pml"
#include "watcher.pml"
#include "cheaters.pml"
#include "properties.pml"
#include "forgetting.pml"
#include "story.pml"

/*
 * The clock moves on only when the honest party's transactions have landed. That is all that the model assumes about
 * timing. The cheaters need never act.
 */
inline next_margin() {
    nothing_is_pending;
    choose_errand();
    d_step {
        confirm_deadlines();
        age_contract();
        lose_patience();
        read_chain();
        send_transactions()
    }
}

active proctype market() {
    atomic { open_channels() }
    do
    :: atomic {
        if
        :: next_margin()
        :: land_transaction()
        :: honest_move()
        :: cheating_move()
        fi;
        d_step {
#ifdef ONLY
            tell_state();
#else
            note_outcomes();
#endif
            check_guarantees();
            forget_choices();
            forget_the_past()
        }
    }
    od
}
