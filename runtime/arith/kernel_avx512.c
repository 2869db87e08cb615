#include "runtime/arith/kernel_variant.h"

#ifdef __x86_64__

#include "runtime/arith/lanes_avx512.h"

#include "runtime/arith/kernel_body.h"

const Kernel kernel_avx512 = KERNEL_NAMED("avx512");

#endif
