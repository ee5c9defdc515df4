// Renders a part of the Mandelbrot set as a PNG. Tiles rendered by separate jobs fit together exactly.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "png.h"

enum { SAMPLES = 2, MAX_SIDE = 16384 };

static const char USAGE[] =
    "usage: mandelbrot [--size WIDTHxHEIGHT] [--iterations N] [--grid COLUMNSxROWS --tile N] [--output FILE]\n"
    "Tiles are numbered from 0, row by row. Without --output the picture goes to stdout.\n";

// The view: a spiral in Seahorse Valley.
static const double CENTRE_X = -0.7453, CENTRE_Y = 0.1127, VIEW_WIDTH = 0.009;

typedef struct {
    int width, height, iterations, columns, rows, tile;
    const char *output;
} Options;

static int parse(Options *o, int argc, char **argv) {
    char extra;
    for (int i = 1; i < argc; i += 2) {
        const char *name = argv[i], *value = argv[i + 1];
        int valid = !value ? 0
            : !strcmp(name, "--size") ? sscanf(value, "%9dx%9d%c", &o->width, &o->height, &extra) == 2
            : !strcmp(name, "--grid") ? sscanf(value, "%9dx%9d%c", &o->columns, &o->rows, &extra) == 2
            : !strcmp(name, "--tile") ? sscanf(value, "%9d%c", &o->tile, &extra) == 1
            : !strcmp(name, "--iterations") ? sscanf(value, "%9d%c", &o->iterations, &extra) == 1
            : !strcmp(name, "--output") && (o->output = value);
        if (!valid) return 0;
    }
    return o->columns >= 1 && o->columns <= o->width && o->width <= MAX_SIDE
        && o->rows >= 1 && o->rows <= o->height && o->height <= MAX_SIDE
        && o->tile >= 0 && o->tile < o->columns * o->rows && o->iterations >= 1;
}

// Adds the colour of one point: black inside the set, and outside a shade of how slowly it escapes.
static void add_sample(double cx, double cy, int iterations, double rgb[3]) {
    double x = 0, y = 0;
    for (int i = 0; i < iterations; i++) {
        double xx = x * x, yy = y * y;
        if (xx + yy > 65536) {
            double phase = 2.6 * log(i + 2 - log2(log2(xx + yy) / 2));
            for (int c = 0; c < 3; c++) rgb[c] += 0.5 + 0.5 * cos(phase + 0.55 * c + 1.2);
            return;
        }
        y = 2 * x * y + cy;
        x = xx - yy + cx;
    }
}

static void render_pixel(const Options *o, int column, int row, unsigned char *pixel) {
    double rgb[3] = {0}, scale = VIEW_WIDTH / o->width;
    for (int s = 0; s < SAMPLES * SAMPLES; s++) {
        double x = column + (s % SAMPLES + 0.5) / SAMPLES - o->width / 2.0;
        double y = row + (s / SAMPLES + 0.5) / SAMPLES - o->height / 2.0;
        add_sample(CENTRE_X + x * scale, CENTRE_Y - y * scale, o->iterations, rgb);
    }
    for (int c = 0; c < 3; c++) pixel[c] = (unsigned char)(255 * rgb[c] / (SAMPLES * SAMPLES));
}

int main(int argc, char **argv) {
    Options o = {.width = 960, .height = 640, .iterations = 2000, .columns = 1, .rows = 1};
    if (!parse(&o, argc, argv)) {
        fputs(USAGE, stderr);
        return 2;
    }
    FILE *file = o.output ? fopen(o.output, "wb") : stdout;
    if (!file) {
        fprintf(stderr, "mandelbrot: cannot create %s. Give the job a folder with --out.\n", o.output);
        return 1;
    }

    int across = o.tile % o.columns, down = o.tile / o.columns;
    int left = o.width * across / o.columns, right = o.width * (across + 1) / o.columns;
    int top = o.height * down / o.rows, bottom = o.height * (down + 1) / o.rows;
    static unsigned char pixels[3 * MAX_SIDE];
    Png png = png_begin(file, right - left, bottom - top);
    for (int row = top; row < bottom; row++) {
        for (int column = left; column < right; column++) render_pixel(&o, column, row, pixels + 3 * (column - left));
        png_row(&png, pixels);
    }
    png_end(&png);
    if (ferror(file) || fclose(file)) {
        perror("mandelbrot: writing the picture");
        return 1;
    }
    return 0;
}
