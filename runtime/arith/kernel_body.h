/* The one source of every kernel: the functions enclose, approximate and sum, over whichever instruction-set
 * layer was included first. Inactive lanes are computed along with the rest, but never leave the vector unit.
 */
#ifndef RIG_ARITH_KERNEL_BODY_H
#define RIG_ARITH_KERNEL_BODY_H

#include "runtime/arith/kernel_variant.h"
#include "runtime/arith/range_function.h"

enum { ALL_LANES = (1 << LANES_WIDTH) - 1 };

typedef struct {
    double *out;
    const double *a, *b, *c;
} Operands;

LANES Operands operands_of(double *registers, size_t stride, const Instruction *instruction) {
    return (Operands){registers + instruction->out * stride, registers + instruction->a * stride,
                      registers + instruction->b * stride, registers + instruction->c * stride};
}

LANES unsigned first_lanes(size_t count) {
    return count < LANES_WIDTH ? (1u << count) - 1 : ALL_LANES;
}
LANES Range range_load(const double *from, size_t lanes) {
    return (Range){vec_load(from), vec_load(from + lanes)};
}

LANES void range_store(double *to, size_t lanes, Range x) {
    vec_store(to, x.neg_lo);
    vec_store(to + lanes, x.hi);
}

LANES Interval range_lane(const Range *x, int lane) {
    double parts[2 * LANES_WIDTH];
    range_store(parts, LANES_WIDTH, *x);
    return (Interval){-parts[lane], parts[LANES_WIDTH + lane]};
}

LANES_OUTLINED void enclose_function(double *registers, size_t lanes, size_t active,
                                     const Instruction *instruction) {
    const Operands at = operands_of(registers, 2 * lanes, instruction);
    RangeFunction *const function = range_functions[instruction->op];
    for (size_t i = 0; i < active; i += LANES_WIDTH) {
        const Range a = range_load(at.a + i, lanes), b = range_load(at.b + i, lanes);
        Range result = a;
        unsigned hard = (function ? function(&result, &a, &b) : ALL_LANES) & first_lanes(active - i);
        range_store(at.out + i, lanes, result);
        for (; hard; hard &= hard - 1) {
            const int lane = __builtin_ctz(hard);
            const Interval value =
                interval_apply_precisely(instruction->op, range_lane(&a, lane), range_lane(&b, lane));
            at.out[i + (size_t)lane] = -value.lo;
            at.out[lanes + i + (size_t)lane] = value.hi;
        }
    }
}

#define ENCLOSE_CASE(op, value)                                                                              \
    case op:                                                                                                 \
        for (size_t i = 0; i < active; i += LANES_WIDTH) {                                                   \
            __attribute__((unused)) const Range a = range_load(at.a + i, lanes),                             \
                                                b = range_load(at.b + i, lanes),                             \
                                                c = range_load(at.c + i, lanes);                             \
            range_store(at.out + i, lanes, value);                                                           \
        }                                                                                                    \
        break;

LANES_OUTLINED void enclose(double *registers, size_t lanes, size_t active, const Instruction *code,
                            size_t count) {
    for (const Instruction *instruction = code; instruction < code + count; instruction++) {
        const Operands at = operands_of(registers, 2 * lanes, instruction);
        switch (instruction->op) {
            RANGE_BASIC_OPERATIONS(ENCLOSE_CASE)
        default:
            enclose_function(registers, lanes, active, instruction);
        }
    }
}

LANES Vec vec_undefined(Mask where, Vec x) {
    return vec_select(where, vec_of(NAN), x);
}

LANES_OUTLINED void approximate_function(double *registers, size_t lanes, size_t active,
                                         const Instruction *instruction) {
    const Operands at = operands_of(registers, lanes, instruction);
    for (size_t i = 0; i < active; i++)
        at.out[i] = op_approximate(instruction->op, at.a[i], at.b[i], at.c[i]);
}

#define APPROXIMATE_CASE(op, value)                                                                          \
    case op:                                                                                                 \
        for (size_t i = 0; i < active; i += LANES_WIDTH) {                                                   \
            __attribute__((unused)) const Vec a = vec_load(at.a + i), b = vec_load(at.b + i),                \
                                              c = vec_load(at.c + i);                                        \
            vec_store(at.out + i, value);                                                                    \
        }                                                                                                    \
        break;

LANES_OUTLINED void approximate(double *registers, size_t lanes, size_t active, const Instruction *code,
                                size_t count) {
    for (const Instruction *instruction = code; instruction < code + count; instruction++) {
        const Operands at = operands_of(registers, lanes, instruction);
        switch (instruction->op) {
            APPROXIMATE_CASE(OP_NEG, vec_neg(a))
            APPROXIMATE_CASE(OP_SQR, a * a)
            APPROXIMATE_CASE(OP_SQRT, vec_sqrt(a))
            APPROXIMATE_CASE(OP_ABS, vec_abs(a))
            APPROXIMATE_CASE(OP_SIGN, vec_sign(a))
            APPROXIMATE_CASE(OP_STEEP, vec_of(1) / a)
            APPROXIMATE_CASE(OP_ADD, a + b)
            APPROXIMATE_CASE(OP_SUB, a - b)
            APPROXIMATE_CASE(OP_MUL, a * b)
            APPROXIMATE_CASE(OP_DIV, vec_undefined(vec_is_zero(b), a / b))
            APPROXIMATE_CASE(OP_MIN, vec_undefined(vec_is_nan(a), vec_min(a, b)))
            APPROXIMATE_CASE(OP_MAX, vec_undefined(vec_is_nan(a), vec_max(a, b)))
            APPROXIMATE_CASE(OP_LESS, vec_undefined(vec_either_nan(a, b), vec_truth(vec_less(a, b))))
            APPROXIMATE_CASE(OP_LESS_EQUAL, vec_undefined(vec_either_nan(a, b), vec_truth(vec_at_most(a, b))))
            APPROXIMATE_CASE(OP_EQUAL, vec_undefined(vec_either_nan(a, b), vec_truth(vec_equal(a, b))))
            APPROXIMATE_CASE(OP_FMA, vec_fma(a, b, c))
            APPROXIMATE_CASE(OP_SELECT, vec_undefined(vec_is_nan(a), vec_select(vec_is_positive(a), b, c)))
        default:
            approximate_function(registers, lanes, active, instruction);
        }
    }
}

LANES_OUTLINED double sum(const double *values, size_t count) {
    Vec even = vec_of(0), odd = vec_of(0);
    size_t i = 0;
    for (; i + 2L * LANES_WIDTH <= count; i += 2L * LANES_WIDTH) {
        even += vec_load(values + i);
        odd += vec_load(values + i + LANES_WIDTH);
    }
    if (i + LANES_WIDTH <= count) {
        even += vec_load(values + i);
        i += LANES_WIDTH;
    }
    double rest = 0;
    for (; i < count; i++)
        rest += values[i];
    return vec_total(even + odd) + rest;
}

#endif
