/* Go on a 9 by 9 board by Monte Carlo tree search with random playouts. The kind of SPEC's leela. */
#include "workload.h"

enum { WIDTH = 11, POINTS = WIDTH * WIDTH, PLAYOUTS = 200, MAX_MOVES = 200, EXPAND_AFTER = 2, PASS = 0 };
enum color { EMPTY, BLACK, WHITE, EDGE };

/* Stones of a chain form a ring, and its first stone counts its liberties, once for each stone that touches them. */
struct board { uint8_t color[POINTS], chain[POINTS], next[POINTS], empties[81], slot[POINTS]; int16_t liberties[POINTS]; int empty_count, side; };
struct node { struct node *children; int child_count, move, visits, wins; };

static const int around[4] = {-WIDTH, -1, 1, WIDTH};
static struct node pool[PLAYOUTS * 82];
static int pool_used;
static uint32_t seed;

static void vacate(struct board *board, int point) {
    board->color[point] = EMPTY;
    board->chain[point] = 0;
    board->slot[point] = (uint8_t)board->empty_count;
    board->empties[board->empty_count++] = (uint8_t)point;
}

static void capture(struct board *board, int chain) {
    int stone = chain;
    do {
        vacate(board, stone);
        for (int i = 0; i < 4; i++) board->liberties[board->chain[stone + around[i]]]++;
    } while ((stone = board->next[stone]) != chain);
}

static void merge(struct board *board, int kept, int other) {
    board->liberties[kept] += board->liberties[other];
    int stone = other;
    do board->chain[stone] = (uint8_t)kept;
    while ((stone = board->next[stone]) != other);
    uint8_t after = board->next[kept];
    board->next[kept] = board->next[other];
    board->next[other] = after;
}

static void play(struct board *board, int point) {
    int side = board->side;
    board->side = BLACK + WHITE - side;
    if (point == PASS) return;
    int last = board->empties[--board->empty_count];
    board->empties[board->slot[point]] = (uint8_t)last;
    board->slot[last] = board->slot[point];
    board->color[point] = (uint8_t)side;
    board->chain[point] = board->next[point] = (uint8_t)point;
    board->liberties[point] = 0;
    for (int i = 0; i < 4; i++) {
        int neighbor = point + around[i];
        if (board->color[neighbor] == EMPTY) board->liberties[point]++;
        else if (board->color[neighbor] != EDGE) board->liberties[board->chain[neighbor]]--;
    }
    for (int i = 0; i < 4; i++) {
        int neighbor = point + around[i], chain = board->chain[neighbor];
        if (board->color[neighbor] == side && chain != board->chain[point]) merge(board, chain, board->chain[point]);
        else if (board->color[neighbor] == board->side && board->liberties[chain] == 0) capture(board, chain);
    }
}

/* Whether a move is neither suicide nor the filling of one's own eye. */
static int is_sensible(const struct board *board, int point) {
    int own = 0, lives = 0;
    for (int i = 0; i < 4; i++) {
        int neighbor = point + around[i], color = board->color[neighbor], touches = 0;
        if (color == EMPTY) return 1;
        own += color == board->side || color == EDGE;
        if (color == EDGE) continue;
        for (int j = 0; j < 4; j++) touches += board->chain[point + around[j]] == board->chain[neighbor];
        lives |= (color == board->side) == (board->liberties[board->chain[neighbor]] > touches);
    }
    return own < 4 && lives;
}

static int random_move(const struct board *board) {
    int count = board->empty_count, slot = (int)(next_random(&seed) % count);
    for (int tried = 0; tried < count; tried++, slot = slot + 1 == count ? 0 : slot + 1)
        if (is_sensible(board, board->empties[slot])) return board->empties[slot];
    return PASS;
}

static int play_out(struct board *board) {
    for (int moves = 0, passes = 0; moves < MAX_MOVES && passes < 2; moves++) {
        int move = random_move(board);
        passes = move == PASS ? passes + 1 : 0;
        play(board, move);
    }
    int lead = -7;
    for (int point = WIDTH; point < POINTS - WIDTH; point++) {
        int owner = board->color[point];
        for (int i = 0; i < 4 && (owner == EMPTY || (i > 0 && owner == EDGE)); i++) owner = board->color[point + around[i]];
        lead += (owner == BLACK) - (owner == WHITE);
    }
    return lead > 0 ? BLACK : WHITE;
}

static struct node *most_promising(struct node *parent) {
    struct node *best = parent->children;
    float best_value = -1, exploration = 0.5f * (float)(32 - __builtin_clz((unsigned)parent->visits));
    for (struct node *child = parent->children; child < parent->children + parent->child_count; child++) {
        float visits = (float)child->visits + 1, value = ((float)child->wins + 0.5f) / visits + 0.2f * __builtin_sqrtf(exploration / visits);
        if (value > best_value) best = child, best_value = value;
    }
    return best;
}

static int descend(struct node *node, struct board *board) {
    int mover = BLACK + WHITE - board->side, winner;
    if (!node->children && node->visits >= EXPAND_AFTER) {
        node->children = &pool[pool_used];
        for (int slot = 0; slot < board->empty_count; slot++)
            if (is_sensible(board, board->empties[slot])) node->children[node->child_count++] = (struct node){.move = board->empties[slot]};
        pool_used += node->child_count;
    }
    if (node->child_count) {
        struct node *child = most_promising(node);
        play(board, child->move);
        winner = descend(child, board);
    } else {
        winner = play_out(board);
    }
    node->visits++;
    node->wins += winner == mover;
    return winner;
}

uint32_t workload(uint32_t rounds) {
    uint32_t checksum = 0;
    struct board start = {.side = BLACK};
    seed = 3;
    memset(start.color, EDGE, sizeof start.color);
    for (int i = 0; i < 81; i++) vacate(&start, (i / 9 + 1) * WIDTH + i % 9 + 1);
    while (rounds--) {
        struct node root = {0};
        pool_used = 0;
        for (int playout = 0; playout < PLAYOUTS; playout++) {
            struct board board = start;
            descend(&root, &board);
        }
        checksum = mix(mix(checksum, (uint32_t)root.wins), (uint32_t)most_promising(&root)->move);
    }
    return checksum;
}
