/* SHA-256's compression function (FIPS 180-4, 6.2.2) over a buffer, in portable C. Not for use as cryptography. */
#include "workload.h"

enum { SIZE = 1 << 20 };

static uint8_t message[SIZE];
static uint32_t constants[64];

/* The first 32 bits of the fraction of a prime's cube root (4.2.2), by Newton's method. */
static void derive_constants(void) {
    for (int prime = 2, count = 0; count < 64; prime++) {
        int divisor = 2;
        while (prime % divisor) divisor++;
        if (divisor < prime) continue;
        double root = 4;
        for (int i = 0; i < 20; i++) root = (2 * root + prime / (root * root)) / 3;
        constants[count++] = (uint32_t)(uint64_t)(root * 4294967296.0);
    }
}

static void compress(uint32_t state[8], const uint8_t *block) {
    uint32_t w[64], a = state[0], b = state[1], c = state[2], d = state[3], e = state[4], f = state[5], g = state[6], h = state[7];
    for (int t = 0; t < 16; t++) w[t] = load_big_endian(block + 4 * t);
    for (int t = 16; t < 64; t++)
        w[t] = (rotate_right(w[t - 2], 17) ^ rotate_right(w[t - 2], 19) ^ w[t - 2] >> 10) + w[t - 7] +
               (rotate_right(w[t - 15], 7) ^ rotate_right(w[t - 15], 18) ^ w[t - 15] >> 3) + w[t - 16];
    for (int t = 0; t < 64; t++) {
        uint32_t t1 = h + (rotate_right(e, 6) ^ rotate_right(e, 11) ^ rotate_right(e, 25)) + ((e & f) ^ (~e & g)) + constants[t] + w[t];
        uint32_t t2 = (rotate_right(a, 2) ^ rotate_right(a, 13) ^ rotate_right(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
        h = g, g = f, f = e, e = d + t1, d = c, c = b, b = a, a = t1 + t2;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d, state[4] += e, state[5] += f, state[6] += g, state[7] += h;
}

uint32_t workload(uint32_t rounds) {
    uint32_t seed = 6, state[8] = {0};
    derive_constants();
    for (int i = 0; i < SIZE; i++) message[i] = (uint8_t)next_random(&seed);
    while (rounds--)
        for (int at = 0; at < SIZE; at += 64) compress(state, message + at);
    return state[0];
}
