/* Makes minimal Sudoku puzzles, proving each one's solution unique by recursive search. The kind of SPEC's exchange2. */
#include "workload.h"

enum { CELLS = 81, ALL_DIGITS = 0x1FF };

static uint16_t grid[CELLS], rows[9], columns[9], boxes[9];
static uint8_t box_of[CELLS];
static uint32_t seed, visited;

/* A digit is a single bit. Toggling places it or takes it back. */
static void toggle(int cell, unsigned digit) {
    grid[cell] ^= digit;
    rows[cell / 9] ^= digit;
    columns[cell % 9] ^= digit;
    boxes[box_of[cell]] ^= digit;
}

static unsigned candidates(int cell) { return ALL_DIGITS & ~(rows[cell / 9] | columns[cell % 9] | boxes[box_of[cell]]); }

static int count_solutions(int wanted) {
    int best = -1, fewest = 10, found = 0;
    visited++;
    for (int cell = 0; cell < CELLS && fewest > 1; cell++) {
        if (grid[cell]) continue;
        int count = __builtin_popcount(candidates(cell));
        if (count < fewest) best = cell, fewest = count;
    }
    if (best < 0) return 1;
    for (unsigned left = candidates(best); left && found < wanted; left &= left - 1) {
        toggle(best, left & -left);
        found += count_solutions(wanted - found);
        toggle(best, left & -left);
    }
    return found;
}

static int fill(int cell) {
    if (cell == CELLS) return 1;
    for (unsigned i = 0, first = next_random(&seed) % 9; i < 9; i++) {
        unsigned digit = 1u << (first + i) % 9;
        if (!(candidates(cell) & digit)) continue;
        toggle(cell, digit);
        if (fill(cell + 1)) return 1;
        toggle(cell, digit);
    }
    return 0;
}

uint32_t workload(uint32_t rounds) {
    uint32_t checksum = 0;
    seed = 4;
    visited = 0;
    for (int cell = 0; cell < CELLS; cell++) box_of[cell] = (uint8_t)(cell / 27 * 3 + cell % 9 / 3);
    while (rounds--) {
        for (int cell = 0; cell < CELLS; cell++) toggle(cell, grid[cell]);
        fill(0);
        for (int i = 0, cell = (int)(next_random(&seed) % CELLS); i < CELLS; i++, cell = (cell + 37) % CELLS) {
            unsigned digit = grid[cell];
            toggle(cell, digit);
            if (count_solutions(2) > 1) toggle(cell, digit);
        }
        checksum = mix(checksum, visited);
    }
    return checksum;
}
