#include "runtime/arith/kernel_variant.h"

#ifdef __x86_64__

#include "runtime/arith/lanes_avx2.h"

#include "runtime/arith/kernel_body.h"

const Kernel kernel_avx2 = KERNEL_NAMED("avx2");

#endif
