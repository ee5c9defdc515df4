/* LZ77 over hash chains with an adaptive binary range coder, and back again. The kind of SPEC's xz. */
#include "workload.h"

enum { SIZE = 1 << 17, WINDOW = 1 << 16, HASHES = 1 << 15, MIN_MATCH = 4, MAX_MATCH = MIN_MATCH + 255, MAX_CHAIN = 32, WORDS = 2000 };

struct model { uint16_t is_match[2], literal[256][256], length[256], distance[2][256]; };
struct coder { uint32_t low, high, code; uint8_t *at; };

static uint8_t text[SIZE], packed[2 * SIZE], unpacked[SIZE];
static int32_t newest[HASHES], older[WINDOW];
static struct model model;

static void reset_model(void) {
    uint16_t *chances = (uint16_t *)&model;
    for (size_t i = 0; i < sizeof model / sizeof *chances; i++) chances[i] = 2048;
}

static uint32_t split(const struct coder *coder, const uint16_t *chance) { return coder->low + ((coder->high - coder->low) >> 12) * *chance; }

static void narrow(struct coder *coder, uint16_t *chance, int bit) {
    if (bit) coder->high = split(coder, chance), *chance += (4096 - *chance) >> 5;
    else coder->low = split(coder, chance) + 1, *chance -= *chance >> 5;
}

static void encode(struct coder *coder, uint16_t *tree, int bits, unsigned value) {
    for (unsigned node = 1; bits-- > 0;) {
        int bit = value >> bits & 1;
        narrow(coder, &tree[node], bit);
        for (; (coder->low ^ coder->high) >> 24 == 0; coder->low <<= 8, coder->high = coder->high << 8 | 255) *coder->at++ = (uint8_t)(coder->low >> 24);
        node = 2 * node + bit;
    }
}

static unsigned decode(struct coder *coder, uint16_t *tree, int bits) {
    unsigned node = 1;
    while (node >> bits == 0) {
        int bit = coder->code <= split(coder, &tree[node]);
        narrow(coder, &tree[node], bit);
        for (; (coder->low ^ coder->high) >> 24 == 0; coder->low <<= 8, coder->high = coder->high << 8 | 255) coder->code = coder->code << 8 | *coder->at++;
        node = 2 * node + bit;
    }
    return node - (1u << bits);
}

static void remember(int at) {
    if (at + MIN_MATCH > SIZE) return;
    int32_t *chain = &newest[load_big_endian(text + at) * 2654435761u >> 17];
    older[at % WINDOW] = *chain;
    *chain = at;
}

static int longest_match(int at, int *distance) {
    int best = 0, limit = SIZE - at < MAX_MATCH ? SIZE - at : MAX_MATCH;
    if (limit < MIN_MATCH) return 0;
    for (int from = older[at % WINDOW], left = MAX_CHAIN; from >= 0 && at - from < WINDOW && left > 0 && best < limit; from = older[from % WINDOW], left--) {
        if (text[from + best] != text[at + best]) continue;
        int length = 0;
        while (length < limit && text[from + length] == text[at + length]) length++;
        if (length > best) best = length, *distance = at - from;
    }
    return best;
}

static uint32_t pack(void) {
    struct coder coder = {0, UINT32_MAX, 0, packed};
    reset_model();
    memset(newest, -1, sizeof newest);
    for (int at = 0; at < SIZE; at++) {
        remember(at);
        int distance = 0, length = longest_match(at, &distance);
        encode(&coder, model.is_match, 1, length >= MIN_MATCH);
        if (length < MIN_MATCH) {
            encode(&coder, model.literal[at ? text[at - 1] : 0], 8, text[at]);
            continue;
        }
        encode(&coder, model.length, 8, length - MIN_MATCH);
        encode(&coder, model.distance[0], 8, distance >> 8);
        encode(&coder, model.distance[1], 8, distance & 255);
        while (--length) remember(++at);
    }
    for (int shift = 24; shift >= 0; shift -= 8) *coder.at++ = (uint8_t)(coder.low >> shift);
    return (uint32_t)(coder.at - packed);
}

static void unpack(void) {
    struct coder coder = {0, UINT32_MAX, load_big_endian(packed), packed + 4};
    reset_model();
    for (int at = 0; at < SIZE;) {
        if (!decode(&coder, model.is_match, 1)) {
            unpacked[at] = (uint8_t)decode(&coder, model.literal[at ? unpacked[at - 1] : 0], 8);
            at++;
            continue;
        }
        int length = (int)decode(&coder, model.length, 8) + MIN_MATCH, distance = (int)decode(&coder, model.distance[0], 8) << 8;
        distance |= (int)decode(&coder, model.distance[1], 8);
        for (; length > 0; length--, at++) unpacked[at] = unpacked[at - distance];
    }
}

/* Words from a vocabulary in which a few are common and most are rare. */
static void write_text(uint32_t *seed) {
    for (int at = 0; at < SIZE;) {
        uint32_t rarity = 1 + next_random(seed) % WORDS, word = (1 + next_random(seed) % rarity * rarity / WORDS) * 2654435761u;
        for (int left = 2 + (int)(word >> 29); left > 0 && at < SIZE; left--) text[at++] = (uint8_t)('a' + next_random(&word) % 26);
        if (at < SIZE) text[at++] = ' ';
    }
}

uint32_t workload(uint32_t rounds) {
    uint32_t seed = 5, checksum = 0;
    while (rounds--) {
        write_text(&seed);
        checksum = mix(checksum, pack());
        unpack();
        if (memcmp(text, unpacked, SIZE) != 0) __builtin_trap();
    }
    return checksum;
}
