#include "runtime/fit/frame.h"

#include <string.h>

/* Numbers within this many powers of two of 1 are left as they are. */
enum { MODERATE_EXPONENT = 20, LARGEST_SHIFT = 1000, EXPONENT_BIAS = 1023, MANTISSA_BITS = 52 };

void frame_init(Frame *frame, const Program *program, const Frame *outer, const Kernel *kernel) {
    *frame = (Frame){
        .program = program,
        .outer = outer != NULL ? outer : frame,
        .dense = dense_for(kernel),
        .kernel = kernel,
        .values = memory_aligned(program->value_size, sizeof(double)),
        .adjoints = memory_aligned(program->adjoint_size, sizeof(double)),
        .tangents = memory_aligned(program->tangent_size, sizeof(double)),
        .scratch = memory_aligned(program->scratch_size, sizeof(double)),
    };
    if (outer == NULL)
        frame->outer_adjoints = frame->adjoints;
}

void frame_free(Frame *frame) {
    free(frame->values);
    free(frame->adjoints);
    free(frame->tangents);
    free(frame->scratch);
}

static size_t length_of(const Frame *frame, const Step *step) {
    return step->size * frame->program->lanes;
}

static double *operand_value(const Frame *frame, const Step *step, size_t k) {
    return frame->values + frame_operand(frame, step, k)->value;
}

static const Step *outer_step(const Frame *frame, const Step *step) {
    return &frame->outer->program->steps[step->outer];
}

static const double *outer_tangent(const Frame *frame, const Step *step, size_t k) {
    const Step *const outer = outer_step(frame, step);
    return frame->outer->tangents + outer->tangent + k * outer->size;
}

/* The partial derivative of a product or a rule in its operand k. */
static const double *slope(const Frame *frame, const Step *step, size_t k) {
    if (step->kind == STEP_MULTIPLY)
        return operand_value(frame, step, 1 - k);
    return frame->values + step->value + (1 + k) * length_of(frame, step);
}

/* ---- Steps that are linear in `outer` ---- */

static View matrix_view(const Frame *frame, const Step *step, const double *entries) {
    return view_of(entries, outer_step(frame, step)->size / step->depth, step->depth);
}

/* How long a row of a product's operand and result is. */
static size_t product_columns(const Frame *frame, const Step *step) {
    return length_of(frame, frame_operand(frame, step, 0)) / step->depth;
}

static void gather(double *out, const Frame *frame, const Step *step, const double *matrix) {
    const Lookup *const lookup = step->lookup;
    const size_t lanes = frame->program->lanes, length = lookup->length, size = step->size;
    for (size_t lane = 0; lane < lanes; lane++) {
        const size_t code = lookup->codes[frame->rows[lane]], unit = lookup->units[code];
        if (unit < length) {
#pragma GCC unroll 4
            for (size_t i = 0; i < size; i++)
                out[i * lanes + lane] = matrix[i * length + unit];
            continue;
        }
        for (size_t i = 0; i < size; i++)
            out[i * lanes + lane] =
                frame->dense->dot(matrix + i * length, lookup->table + code * length, length);
    }
}

static void scatter(double *matrix, const Frame *frame, const Step *step, const double *adjoint) {
    const Lookup *const lookup = step->lookup;
    const size_t lanes = frame->program->lanes, length = lookup->length;
    for (size_t lane = 0; lane < lanes; lane++) {
        const size_t code = lookup->codes[frame->rows[lane]], unit = lookup->units[code];
        for (size_t i = 0; i < step->size; i++) {
            double *const row = matrix + i * length;
            if (unit < length)
                row[unit] += adjoint[i * lanes + lane];
            else
                frame->dense->scale(row, adjoint[i * lanes + lane], lookup->table + code * length, length,
                                    true);
        }
    }
}

/* The step's value, with these entries in the place of those of `outer`. Only a product has another operand,
 * and so something to add to. */
static void apply_outer(double *out, const Frame *frame, const Step *step, const double *entries, bool add) {
    const size_t lanes = frame->program->lanes;
    if (step->kind == STEP_PRODUCT) {
        const View matrix = matrix_view(frame, step, entries);
        frame->dense->product(out, &matrix, operand_value(frame, step, 0), product_columns(frame, step), 1,
                              add);
    } else if (step->kind == STEP_GATHER) {
        gather(out, frame, step, entries);
    } else {
        for (size_t i = 0; i < step->size; i++)
            for (size_t lane = 0; lane < lanes; lane++)
                out[i * lanes + lane] = entries[i];
    }
}

static void add_outer_adjoint(const Frame *frame, const Step *step) {
    const size_t lanes = frame->program->lanes;
    double *const out = frame->outer_adjoints + step->outer_adjoint;
    const double *const adjoint = frame->adjoints + step->adjoint;
    if (step->kind == STEP_PRODUCT) {
        frame->dense->inner(out, adjoint, outer_step(frame, step)->size / step->depth,
                            operand_value(frame, step, 0), step->depth, product_columns(frame, step), true);
    } else if (step->kind == STEP_GATHER) {
        scatter(out, frame, step, adjoint);
    } else {
        for (size_t i = 0; i < step->size; i++)
            out[i] += frame->kernel->sum(adjoint + i * lanes, lanes);
    }
}

/* ---- Values ---- */

static void pick(double *out, const Frame *frame, const Step *step, const double *from) {
    const size_t lanes = frame->program->lanes;
    for (size_t i = 0; i < step->size; i++) {
        if (lanes == 1)
            out[i] = from[step->places[i]];
        else
            memcpy(out + i * lanes, from + step->places[i] * lanes, lanes * sizeof *out);
    }
}

static void find_magnitudes(double *out, const Frame *frame, const Step *step) {
    const size_t lanes = frame->program->lanes, size = frame_operand(frame, step, 0)->size;
    const double *const x = operand_value(frame, step, 0);
    const bool of_exponential = step->kind == STEP_EXP_MAGNITUDE;
    for (size_t lane = 0; lane < lanes; lane++) {
        double largest = -INFINITY;
        for (size_t i = 0; i < size; i++) {
            const double entry = of_exponential ? x[i * lanes + lane] : fabs(x[i * lanes + lane]);
            largest = entry > largest ? entry : largest;
        }
        uint64_t bits;
        memcpy(&bits, &largest, sizeof bits);
        double exponent =
            of_exponential ? largest * M_LOG2E : (double)((int)(bits >> MANTISSA_BITS) - EXPONENT_BIAS);
        if (fabs(exponent) < MODERATE_EXPONENT || !isfinite(largest))
            exponent = 0;
        else if (of_exponential)
            exponent = floor(exponent);
        else if (exponent < -LARGEST_SHIFT)
            exponent = largest == 0 ? step->numbers[0] : -LARGEST_SHIFT;
        out[lane] = exponent;
    }
}

/* A shift beyond the largest only ever meets a mantissa of 0, or is a true overflow. */
static double power_of_two(double exponent) {
    if (!(exponent > -EXPONENT_BIAS))
        return 0;
    const uint64_t bits =
        (uint64_t)((exponent < EXPONENT_BIAS ? (int)exponent : EXPONENT_BIAS) + EXPONENT_BIAS)
        << MANTISSA_BITS;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

static void load_data(double *out, const Frame *frame, const Step *step) {
    const size_t lanes = frame->program->lanes;
    if (step->kind == STEP_COLUMN) {
        const double *const negated = column_negated_lower(step->column), *const upper =
                                                                              column_upper(step->column);
        for (size_t lane = 0; lane < lanes; lane++)
            out[lane] = upper[frame->rows[lane]] / 2 - negated[frame->rows[lane]] / 2;
        return;
    }
    for (size_t lane = 0; lane < lanes; lane++) {
        const double *const vector =
            step->lookup->table + step->lookup->codes[frame->rows[lane]] * step->size;
        for (size_t i = 0; i < step->size; i++)
            out[i * lanes + lane] = vector[i];
    }
}

void step_value(const Frame *frame, const Step *step) {
    const size_t lanes = frame->program->lanes, length = length_of(frame, step);
    double *const out = frame->values + step->value;
    const double *arguments[3] = {0};
    switch (step->kind) {
    case STEP_CONSTANT:
        memcpy(out, step->numbers, length * sizeof *out);
        break;
    case STEP_PARAMETER:
        *out = frame->point[step->parameter];
        break;
    case STEP_COLUMN:
    case STEP_LOOKUP:
        load_data(out, frame, step);
        break;
    case STEP_LINEAR:
        for (size_t k = 0; k < step->operand_count; k++)
            frame->dense->scale(out, step->numbers[k], operand_value(frame, step, k), length, k > 0);
        break;
    case STEP_MULTIPLY:
        frame->dense->multiply(out, operand_value(frame, step, 0), operand_value(frame, step, 1), length);
        break;
    case STEP_RULE:
        for (size_t k = 0; k < step->operand_count; k++)
            arguments[k] = operand_value(frame, step, k);
        rule_run(out, step->rule, arguments, length, frame->derivatives && step->active, frame->kernel);
        break;
    case STEP_JOIN:
        for (size_t k = 0; k < step->operand_count; k++)
            memcpy(out + step->places[k] * lanes, operand_value(frame, step, k),
                   length_of(frame, frame_operand(frame, step, k)) * sizeof *out);
        break;
    case STEP_PICK:
        pick(out, frame, step, operand_value(frame, step, 0));
        break;
    case STEP_MAGNITUDE:
    case STEP_EXP_MAGNITUDE:
        find_magnitudes(out, frame, step);
        break;
    case STEP_POWER_OF_TWO:
        for (size_t lane = 0; lane < lanes; lane++)
            out[lane] = power_of_two(operand_value(frame, step, 0)[lane]);
        break;
    default:
        apply_outer(out, frame, step, frame->outer->values + outer_step(frame, step)->value, false);
    }
}

/* ---- Tangents and adjoints ---- */

static void run_tangents(double *out, const Frame *frame, const Step *step, const Run *run) {
    const Step *const operand = frame_operand(frame, step, run->operand);
    const size_t length = length_of(frame, step), operand_length = length_of(frame, operand);
    const double *const from = frame->tangents + operand->tangent + run->from * operand_length;
    switch (step->kind) {
    case STEP_LINEAR:
        frame->dense->scale(out, step->numbers[run->operand], from, run->count * length, run->add);
        break;
    case STEP_JOIN:
        for (size_t k = 0; k < run->count; k++)
            memcpy(out + k * length + step->places[run->operand] * frame->program->lanes,
                   from + k * operand_length, operand_length * sizeof *out);
        break;
    case STEP_PICK:
        for (size_t k = 0; k < run->count; k++)
            pick(out + k * length, frame, step, from + k * operand_length);
        break;
    case STEP_PRODUCT: {
        const View matrix = matrix_view(frame, step, frame->outer->values + outer_step(frame, step)->value);
        frame->dense->product(out, &matrix, from, product_columns(frame, step), run->count, run->add);
        break;
    }
    default:
        frame->dense->weigh(out, slope(frame, step, run->operand), from, length, run->count, run->add);
    }
}

void step_tangents(const Frame *frame, const Step *step) {
    const size_t length = length_of(frame, step);
    double *const out = frame->tangents + step->tangent;
    if (step->kind == STEP_PARAMETER)
        *out = 1;
    if (step->kind == STEP_JOIN)
        memset(out, 0, step->support.width * length * sizeof *out);
    for (const Run *run = step->runs; run < step->runs + step->run_count; run++) {
        if (run->operand != OUTER_OPERAND) {
            run_tangents(out + run->to * length, frame, step, run);
            continue;
        }
        for (size_t k = 0; k < run->count; k++)
            apply_outer(out + (run->to + k) * length, frame, step, outer_tangent(frame, step, run->from + k),
                        run->add);
    }
}

void step_adjoint(const Frame *frame, const Step *step, bool to_outer) {
    const size_t lanes = frame->program->lanes, length = length_of(frame, step);
    const double *const adjoint = frame->adjoints + step->adjoint;
    for (size_t k = 0; k < step->operand_count; k++) {
        const Step *const operand = frame_operand(frame, step, k);
        double *const out = frame->adjoints + operand->adjoint;
        if (!operand->active)
            continue;
        if (step->kind == STEP_LINEAR) {
            frame->dense->scale(out, step->numbers[k], adjoint, length, true);
        } else if (step->kind == STEP_JOIN) {
            frame->dense->scale(out, 1, adjoint + step->places[k] * lanes, length_of(frame, operand), true);
        } else if (step->kind == STEP_PICK) {
            for (size_t i = 0; i < step->size; i++)
                for (size_t lane = 0; lane < lanes; lane++)
                    out[step->places[i] * lanes + lane] += adjoint[i * lanes + lane];
        } else if (step->kind == STEP_PRODUCT) {
            const View matrix = view_transposed(
                matrix_view(frame, step, frame->outer->values + outer_step(frame, step)->value));
            frame->dense->product(out, &matrix, adjoint, product_columns(frame, step), 1, true);
        } else {
            frame->dense->weigh(out, slope(frame, step, k), adjoint, length, 1, true);
        }
    }
    if (to_outer && step->outer != NO_STEP && outer_step(frame, step)->active)
        add_outer_adjoint(frame, step);
}

void step_scores(double *scores, const Frame *frame, const Step *step) {
    const size_t lanes = frame->program->lanes;
    const Support support = outer_step(frame, step)->support;
    size_t k = 0;
    for (const Range *range = support.ranges; k < support.width; range++) {
        double *out = scores + frame->program->places[range->first] * lanes;
        for (const size_t end = k + range->count; k < end; k++, out += lanes) {
            apply_outer(frame->scratch, frame, step, outer_tangent(frame, step, k), false);
            frame->dense->contract(out, frame->adjoints + step->adjoint, frame->scratch, lanes, step->size);
        }
    }
}

/* ---- Curvature ---- */

/* Adds a multiple of the first `count` entries of a line over `columns` to the row of C for that parameter.
 */
static void add_line(const Frame *frame, size_t parameter, double factor, const double *line, Support columns,
                     size_t count) {
    const uint32_t *const places = frame->program->places;
    double *const row = frame->curvature + (size_t)places[parameter] * frame_result(frame)->support.width;
    for (const Range *range = columns.ranges; count > 0; range++) {
        const size_t taken = range->count < count ? range->count : count;
        frame->dense->scale(row + places[range->first], factor, line, taken, true);
        line += taken;
        count -= taken;
    }
}

/* Steps through the members of a support. */
typedef struct {
    const Range *range;
    size_t used;
} Cursor;

static size_t cursor_next(Cursor *cursor) {
    if (cursor->used == cursor->range->count)
        *cursor = (Cursor){cursor->range + 1, 0};
    return cursor->range->first + cursor->used++;
}

void frame_add_block(const Frame *frame, double factor, const double *block, Support support) {
    Cursor cursor = {support.ranges, 0};
    for (size_t i = 0; i < support.width; i++)
        add_line(frame, cursor_next(&cursor), factor, block + i * support.width, support, support.width);
}

/* The scratch holds the weights, a mask, a strip of weighted tangents, and then their products with b's. */
static double *strip_of(const Frame *frame, size_t length) {
    return frame->scratch + 2 * length;
}

/* With `diagonal` not SIZE_MAX, the strip is b's tangents from that one on, and only the lower triangle
 * counts. */
static void add_strip(const Frame *frame, Cursor *rows, size_t count, Tangents b, size_t length,
                      size_t diagonal) {
    const bool lower = diagonal != SIZE_MAX;
    const size_t columns = lower ? diagonal + count : b.support.width;
    double *const strip = strip_of(frame, length), *const block = strip + FRAME_STRIP * length;
    frame->dense->inner(block, strip, count, b.entries, columns, length, false);
    for (size_t i = 0; i < count; i++) {
        double *const line = block + i * columns;
        if (lower)
            line[diagonal + i] /= 2;
        add_line(frame, cursor_next(rows), 1, line, b.support, lower ? diagonal + i + 1 : columns);
    }
}

static size_t strip_count(Support support, size_t first) {
    return support.width - first < FRAME_STRIP ? support.width - first : FRAME_STRIP;
}

void frame_add_curvature(const Frame *frame, const double *weights, Tangents a, Tangents b, size_t length) {
    const bool same = a.entries == b.entries;
    const Tangents left = a.support.width <= b.support.width ? a : b;
    Tangents right = a.support.width <= b.support.width ? b : a;
    if (frame->program->guarded) {
        double *const mask = frame->scratch + length;
        double *const masked = strip_of(frame, length) + FRAME_STRIP * (length + right.support.width);
        for (size_t k = 0; k < length; k++)
            mask[k] = weights[k] != 0;
        frame->dense->weigh(masked, mask, right.entries, length, right.support.width, false);
        right.entries = masked;
    }
    Cursor rows = {left.support.ranges, 0};
    for (size_t first = 0; first < left.support.width; first += FRAME_STRIP) {
        const size_t count = strip_count(left.support, first);
        frame->dense->weigh(strip_of(frame, length), weights, left.entries + first * length, length, count,
                            false);
        add_strip(frame, &rows, count, right, length, same ? first : SIZE_MAX);
    }
}

static void product_curvature(const Frame *frame, const Step *step) {
    const Step *const operand = frame_operand(frame, step, 0);
    const Support support = outer_step(frame, step)->support;
    const size_t length = length_of(frame, operand);
    Cursor rows = {support.ranges, 0};
    for (size_t first = 0; first < support.width && operand->active; first += FRAME_STRIP) {
        const size_t count = strip_count(support, first);
        for (size_t k = 0; k < count; k++) {
            const View matrix =
                view_transposed(matrix_view(frame, step, outer_tangent(frame, step, first + k)));
            frame->dense->product(strip_of(frame, length) + k * length, &matrix,
                                  frame->adjoints + step->adjoint, product_columns(frame, step), 1, false);
        }
        add_strip(frame, &rows, count, frame_tangents(frame, operand), length, SIZE_MAX);
    }
}

void step_curvature(const Frame *frame, const Step *step) {
    if (step->kind == STEP_PRODUCT)
        product_curvature(frame, step);
    if (step->kind != STEP_MULTIPLY && step->kind != STEP_RULE)
        return;
    const size_t length = length_of(frame, step);
    for (size_t i = 0; i < step->operand_count; i++) {
        for (size_t j = 0; j <= i; j++) {
            const Step *const a = frame_operand(frame, step, i), *const b = frame_operand(frame, step, j);
            const size_t array = step->kind == STEP_RULE ? rule_second_array(step->rule, i, j) : i - j;
            if (array == 0 || !a->active || !b->active)
                continue;
            const double *weights = frame->adjoints + step->adjoint;
            if (step->kind == STEP_RULE) {
                frame->dense->weigh(frame->scratch, frame->values + step->value + array * length, weights,
                                    length, 1, false);
                weights = frame->scratch;
            }
            /* One step as both operands has the mixed derivative twice. */
            if (i != j && a == b) {
                frame->dense->scale(frame->scratch, 2, weights, length, false);
                weights = frame->scratch;
            }
            frame_add_curvature(frame, weights, frame_tangents(frame, a), frame_tangents(frame, b), length);
        }
    }
}
