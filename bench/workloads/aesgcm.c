/* AES-128 (FIPS 197) in Galois/Counter Mode (SP 800-38D), with the usual lookup tables. Not for use as cryptography. */
#include "workload.h"

enum { SIZE = 1 << 18, ROUNDS = 10 };

struct wide { uint64_t high, low; };

static uint8_t message[SIZE], sbox[256];
static uint32_t tables[4][256], round_keys[4 * (ROUNDS + 1)];
static struct wide multiples[16];
static uint64_t remainders[16];

static uint8_t twice(uint8_t byte) { return (uint8_t)(byte << 1 ^ (byte >> 7) * 0x1B); }

static void derive_tables(void) {
    uint8_t powers[256] = {1};
    for (int i = 1; i < 256; i++) powers[i] = powers[i - 1] ^ twice(powers[i - 1]);
    sbox[0] = 0x63;
    for (int i = 0; i < 255; i++) {
        unsigned inverse = powers[255 - i], spread = inverse ^ inverse << 1 ^ inverse << 2 ^ inverse << 3 ^ inverse << 4;
        sbox[powers[i]] = (uint8_t)(spread ^ spread >> 8 ^ 0x63);
    }
    for (int i = 0; i < 256; i++) {
        uint32_t once = sbox[i], doubled = twice(sbox[i]);
        tables[0][i] = doubled << 24 | once << 16 | once << 8 | (once ^ doubled);
        for (int column = 1; column < 4; column++) tables[column][i] = rotate_right(tables[0][i], 8 * column);
    }
}

static uint32_t substitute(uint32_t a, uint32_t b, uint32_t c, uint32_t d) {
    return (uint32_t)sbox[a >> 24] << 24 | (uint32_t)sbox[b >> 16 & 255] << 16 | (uint32_t)sbox[c >> 8 & 255] << 8 | sbox[d & 255];
}

static void encrypt(const uint32_t in[4], uint32_t out[4]) {
    uint32_t state[4], next[4];
    for (int i = 0; i < 4; i++) state[i] = in[i] ^ round_keys[i];
    for (int round = 1; round < ROUNDS; round++) {
        for (int i = 0; i < 4; i++)
            next[i] = tables[0][state[i] >> 24] ^ tables[1][state[(i + 1) % 4] >> 16 & 255] ^ tables[2][state[(i + 2) % 4] >> 8 & 255] ^
                      tables[3][state[(i + 3) % 4] & 255] ^ round_keys[4 * round + i];
        for (int i = 0; i < 4; i++) state[i] = next[i];
    }
    for (int i = 0; i < 4; i++) out[i] = substitute(state[i], state[(i + 1) % 4], state[(i + 2) % 4], state[(i + 3) % 4]) ^ round_keys[4 * ROUNDS + i];
}

static struct wide widen(const uint32_t words[4]) { return (struct wide){(uint64_t)words[0] << 32 | words[1], (uint64_t)words[2] << 32 | words[3]}; }

static void set_key(uint32_t *seed) {
    uint8_t constant = 1;
    for (int i = 0; i < 4; i++) round_keys[i] = next_random(seed);
    for (int i = 4; i < 4 * (ROUNDS + 1); i++) {
        uint32_t word = round_keys[i - 1], rotated = rotate_right(word, 24);
        if (i % 4 == 0) word = substitute(rotated, rotated, rotated, rotated) ^ (uint32_t)constant << 24, constant = twice(constant);
        round_keys[i] = round_keys[i - 4] ^ word;
    }

    uint32_t hash_key[4] = {0};
    encrypt(hash_key, hash_key);
    struct wide power = widen(hash_key);
    memset(multiples, 0, sizeof multiples);
    memset(remainders, 0, sizeof remainders);
    for (int bit = 8; bit > 0; bit /= 2) {
        for (int i = 0; i < 16; i++)
            if (i & bit) multiples[i].high ^= power.high, multiples[i].low ^= power.low, remainders[i] ^= (0xE1ull << 53) * bit;
        power = (struct wide){power.high >> 1 ^ (power.low & 1) * (0xE1ull << 56), power.low >> 1 | power.high << 63};
    }
}

/* GHASH's step, four bits at a time. */
static struct wide absorb(struct wide hash, struct wide block) {
    struct wide product = {0, 0};
    uint64_t halves[2] = {hash.low ^ block.low, hash.high ^ block.high};
    for (int i = 0; i < 32; i++) {
        struct wide multiple = multiples[halves[i / 16] >> 4 * (i % 16) & 15];
        product = (struct wide){product.high >> 4 ^ remainders[product.low & 15] ^ multiple.high, (product.low >> 4 | product.high << 60) ^ multiple.low};
    }
    return product;
}

/* Encrypts the message in place and returns the first word of its tag. */
static uint32_t seal(uint32_t nonce) {
    uint32_t counter[4] = {0, 0, nonce, 1}, mask[4], block[4];
    struct wide hash = {0, 0};
    encrypt(counter, mask);
    for (uint8_t *at = message; at < message + SIZE; at += 16) {
        counter[3]++;
        encrypt(counter, block);
        for (int i = 0; i < 4; i++) block[i] ^= load_big_endian(at + 4 * i);
        for (int i = 0; i < 16; i++) at[i] = (uint8_t)(block[i / 4] >> (24 - 8 * (i % 4)));
        hash = absorb(hash, widen(block));
    }
    return (uint32_t)(absorb(hash, (struct wide){0, 8ull * SIZE}).high >> 32) ^ mask[0];
}

uint32_t workload(uint32_t rounds) {
    uint32_t seed = 7, checksum = 0;
    derive_tables();
    set_key(&seed);
    memset(message, 0, sizeof message);
    for (uint32_t nonce = 0; nonce < rounds; nonce++) checksum = mix(checksum, seal(nonce));
    return checksum;
}
