/* Othello by alpha-beta search with a transposition table and ordered moves. The kind of SPEC's deepsjeng. */
#include "workload.h"

enum { WIDTH = 10, SQUARES = 100, EDGE = 2, DEPTH = 5, ENTRIES = 1 << 14, INFINITE = 30000 };
enum bound { EXACT, LOWER, UPPER };

struct position { int8_t board[SQUARES]; uint32_t hash; int side; };
struct entry { uint32_t hash; int16_t score; int8_t depth, bound, move; };

static const int directions[8] = {-11, -10, -9, -1, 1, 9, 10, 11};
static const int quadrant[4][4] = {{90, -20, 10, 5}, {-20, -40, -2, -2}, {10, -2, 1, 1}, {5, -2, 1, 0}};
static int weights[SQUARES];
static uint32_t keys[SQUARES][2];
static struct entry table[ENTRIES];

static int flanked(const struct position *position, int square, int step, int side) {
    int count = 0;
    for (square += step; position->board[square] == -side; square += step) count++;
    return position->board[square] == side ? count : 0;
}

static int list_moves(const struct position *position, int side, int *moves) {
    int count = 0;
    for (int square = 11; square < 89; square++) {
        if (position->board[square]) continue;
        for (int i = 0; i < 8; i++) {
            if (flanked(position, square, directions[i], side)) {
                moves[count++] = square;
                break;
            }
        }
    }
    return count;
}

/* Square 0 is a pass. */
static void play(struct position *position, int square) {
    int side = position->side;
    position->side = -side;
    position->hash ^= keys[0][0];
    if (!square) return;
    for (int i = 0; i < 8; i++) {
        for (int left = flanked(position, square, directions[i], side); left > 0; left--) {
            int flipped = square + left * directions[i];
            position->board[flipped] = (int8_t)side;
            position->hash ^= keys[flipped][0] ^ keys[flipped][1];
        }
    }
    position->board[square] = (int8_t)side;
    position->hash ^= keys[square][side > 0];
}

static int evaluate(const struct position *position, int mobility) {
    int score = 0;
    for (int square = 11; square < 89; square++) score += weights[square] * position->board[square];
    return score * position->side + 6 * mobility;
}

static void order(int *moves, int count, int first) {
    for (int i = 1; i < count; i++) {
        int move = moves[i], j = i;
        for (; j > 0 && moves[j - 1] != first && (move == first || weights[move] > weights[moves[j - 1]]); j--) moves[j] = moves[j - 1];
        moves[j] = move;
    }
}

static int search(const struct position *position, int depth, int alpha, int beta) {
    struct entry *entry = &table[position->hash % ENTRIES];
    int known = entry->hash == position->hash;
    if (known && entry->depth >= depth && (entry->bound == EXACT || (entry->bound == LOWER ? entry->score >= beta : entry->score <= alpha)))
        return entry->score;

    int moves[64], count = list_moves(position, position->side, moves);
    if (depth == 0) return evaluate(position, count);
    if (count == 0) moves[count++] = 0;
    order(moves, count, known ? entry->move : -1);

    int best = -INFINITE, best_move = 0;
    for (int i = 0; i < count && best < beta; i++) {
        struct position next = *position;
        play(&next, moves[i]);
        int score = -search(&next, depth - 1, -beta, -(best > alpha ? best : alpha));
        if (score > best) best = score, best_move = moves[i];
    }
    *entry = (struct entry){position->hash, (int16_t)best, (int8_t)depth, best >= beta ? LOWER : best <= alpha ? UPPER : EXACT, (int8_t)best_move};
    return best;
}

uint32_t workload(uint32_t rounds) {
    uint32_t seed = 2, checksum = 0;
    struct position start = {.side = 1, .hash = 1};
    memset(table, 0, sizeof table);
    for (int square = 0; square < SQUARES; square++) {
        int row = square / WIDTH, column = square % WIDTH, inside = row >= 1 && row <= 8 && column >= 1 && column <= 8;
        start.board[square] = inside ? 0 : EDGE;
        weights[square] = inside ? quadrant[row <= 4 ? row - 1 : 8 - row][column <= 4 ? column - 1 : 8 - column] : 0;
        keys[square][0] = next_random(&seed);
        keys[square][1] = next_random(&seed);
    }
    start.board[44] = start.board[55] = -1;
    start.board[45] = start.board[54] = 1;

    while (rounds--) {
        struct position position = start;
        for (int ply = 0; ply < 24; ply++) {
            int moves[64], count = list_moves(&position, position.side, moves);
            play(&position, count ? moves[next_random(&seed) % count] : 0);
        }
        for (int depth = 1; depth <= DEPTH; depth++) checksum = mix(checksum, (uint32_t)search(&position, depth, -INFINITE, INFINITE));
    }
    return checksum;
}
