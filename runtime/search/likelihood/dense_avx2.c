#include "runtime/search/likelihood/dense.h"

#ifdef __x86_64__

#include "runtime/arith/lanes_avx2.h"

#include "runtime/search/likelihood/dense_body.h"

const Dense dense_avx2 = DENSE_FUNCTIONS;

#endif
