// Writes an RGB PNG row by row. Each row is one uncompressed deflate block (RFC 1951), so at most 21,844 pixels wide.
#pragma once
#include <stdint.h>
#include <stdio.h>

typedef struct {
    FILE *file;
    uint32_t row_bytes, crc, adler_low, adler_high;
} Png;

static void png_put(Png *png, const void *data, uint32_t count) {
    fwrite(data, 1, count, png->file);
    for (const uint8_t *byte = data; count--; byte++) {
        png->crc ^= *byte;
        for (int bit = 0; bit < 8; bit++) png->crc = png->crc >> 1 ^ (png->crc & 1 ? 0xEDB88320 : 0);
    }
}

static void png_put32(Png *png, uint32_t n) { png_put(png, (uint8_t[]){n >> 24, n >> 16, n >> 8, n}, 4); }

static void png_open_chunk(Png *png, const char *type, uint32_t length) {
    png_put32(png, length);
    png->crc = ~0u;
    png_put(png, type, 4);
}

static void png_close_chunk(Png *png) { png_put32(png, ~png->crc); }

// Image data also counts towards zlib's own checksum (RFC 1950).
static void png_put_image(Png *png, const uint8_t *data, uint32_t count) {
    png_put(png, data, count);
    while (count--) {
        png->adler_low = (png->adler_low + *data++) % 65521;
        png->adler_high = (png->adler_high + png->adler_low) % 65521;
    }
}

static Png png_begin(FILE *file, uint32_t width, uint32_t height) {
    Png png = {.file = file, .row_bytes = 3 * width, .adler_low = 1};
    png_put(&png, "\x89PNG\r\n\x1a\n", 8);
    png_open_chunk(&png, "IHDR", 13);
    png_put32(&png, width);
    png_put32(&png, height);
    png_put(&png, "\x08\x02\0\0\0", 5); // 8 bits, RGB, not interlaced
    png_close_chunk(&png);
    png_open_chunk(&png, "IDAT", 2 + height * (6 + png.row_bytes) + 9);
    png_put(&png, "\x78\x01", 2);
    return png;
}

static void png_row(Png *png, const uint8_t *pixels) {
    uint32_t length = 1 + png->row_bytes;
    png_put(png, (uint8_t[]){0, length, length >> 8, ~length, ~length >> 8}, 5);
    png_put_image(png, (uint8_t[]){0}, 1); // no filter
    png_put_image(png, pixels, png->row_bytes);
}

static void png_end(Png *png) {
    png_put(png, "\x01\0\0\xff\xff", 5); // the last block, which is empty
    png_put32(png, png->adler_high << 16 | png->adler_low);
    png_close_chunk(png);
    png_open_chunk(png, "IEND", 0);
    png_close_chunk(png);
}
