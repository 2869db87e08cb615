#include "runtime/search/likelihood/dense.h"

#ifdef __x86_64__

#include "runtime/arith/lanes_avx512.h"

#include "runtime/search/likelihood/dense_body.h"

const Dense dense_avx512 = DENSE_FUNCTIONS;

#endif
