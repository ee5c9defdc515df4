/* A product of single-precision matrices with 128-bit vectors, a row at a time. Its inner loop is as tight as loops get. */
#include "workload.h"

enum { ORDER = 256, LANES = 4 };

typedef float vector __attribute__((vector_size(LANES * sizeof(float))));

static float left[ORDER][ORDER];
static vector right[ORDER][ORDER / LANES], product[ORDER][ORDER / LANES];

static void multiply(void) {
    memset(product, 0, sizeof product);
    for (int row = 0; row < ORDER; row++)
        for (int k = 0; k < ORDER; k++) {
            float factor = left[row][k];
            for (int column = 0; column < ORDER / LANES; column++) product[row][column] += factor * right[k][column];
        }
}

uint32_t workload(uint32_t rounds) {
    uint32_t seed = 8, checksum = 0;
    for (int row = 0; row < ORDER; row++)
        for (int column = 0; column < ORDER; column++) {
            left[row][column] = (float)(next_random(&seed) % 16);
            right[row][column / LANES][column % LANES] = (float)(next_random(&seed) % 16);
        }
    while (rounds--) {
        multiply();
        for (int row = 0; row < ORDER; row++) checksum = mix(checksum, (uint32_t)product[row][row / LANES][row % LANES]);
        left[rounds % ORDER][0] += 1;
    }
    return checksum;
}
