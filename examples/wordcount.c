// Counts the lines, words and bytes of standard input, as wc does.
#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

int main(void) {
    static unsigned char buffer[1 << 16];
    unsigned long long lines = 0, words = 0, bytes = 0;
    bool in_word = false;
    ssize_t count;
    while ((count = read(STDIN_FILENO, buffer, sizeof buffer)) > 0) {
        bytes += count;
        for (ssize_t i = 0; i < count; i++) {
            bool is_space = isspace(buffer[i]);
            lines += buffer[i] == '\n';
            words += !is_space && !in_word;
            in_word = !is_space;
        }
    }
    if (count < 0) {
        perror("wordcount: stdin");
        return 1;
    }
    printf("%llu %llu %llu\n", lines, words, bytes);
    return 0;
}
