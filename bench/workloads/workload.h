/* What every workload of the meter's benchmark has in common. */
#include <stdint.h>
#include <string.h>

/* Does the given number of rounds of work from a fixed seed, and returns a checksum that is the same on every target. */
uint32_t workload(uint32_t rounds);

/* Marsaglia's xorshift32. */
static inline uint32_t next_random(uint32_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 17;
    *state ^= *state << 5;
    return *state;
}

static inline uint32_t mix(uint32_t checksum, uint32_t value) { return (checksum ^ value) * 16777619u + 1; }

static inline uint32_t load_big_endian(const uint8_t *bytes) {
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

static inline uint32_t rotate_right(uint32_t word, int bits) { return word >> bits | word << (32 - bits); }
