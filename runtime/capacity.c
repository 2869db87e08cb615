#include "runtime/capacity.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysinfo.h>

static const double GIBIBYTE = 0x1p30;

static double container_bytes(void) {
    FILE *const file = fopen("/sys/fs/cgroup/memory.max", "re");
    if (file == NULL)
        return INFINITY;
    char line[64] = "";
    const double bytes = fgets(line, sizeof line, file) ? strtod(line, NULL) : 0;
    fclose(file);
    return bytes > 0 ? bytes : INFINITY;
}

static double machine_bytes(void) {
    struct sysinfo machine;
    return sysinfo(&machine) == 0 ? ((double)machine.totalram + (double)machine.totalswap) * machine.mem_unit
                                  : INFINITY;
}

bool capacity_allows(double bytes, size_t count, const char *things, const char *advice, Error *error) {
    /* Small work, which may be repeated very often, makes no system call. */
    if (bytes < GIBIBYTE / 16)
        return true;
    const double capacity = fmin(machine_bytes(), container_bytes());
    return bytes <= capacity ||
           error_set(error, "%zu %s need about %.1f GiB of memory, and there are %.1f; %s", count, things,
                     bytes / GIBIBYTE, capacity / GIBIBYTE, advice);
}
