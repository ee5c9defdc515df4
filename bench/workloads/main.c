/* Makes a workload a WASI command: it reads its rounds from stdin and writes its checksum to stdout, as four bytes each. */
#include <unistd.h>
#include "workload.h"

int main(void) {
    uint32_t rounds;
    if (read(0, &rounds, sizeof rounds) != sizeof rounds) return 1;
    uint32_t checksum = workload(rounds);
    return write(1, &checksum, sizeof checksum) != sizeof checksum;
}
