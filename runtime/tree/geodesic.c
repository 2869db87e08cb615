/* The geodesic between two trees in exact arithmetic. Lengths are scaled to integers, whose squares are the
 * capacities of the flow, so every decision is exact; only square roots are enclosed. */
#include <string.h>

#include "runtime/arith/format.h"
#include "runtime/tree/chart.h"
#include "runtime/tree/support.h"

enum { GUARD_BITS = 64 };

typedef struct {
    Point point;    /* its own lengths mean nothing */
    mpq_t *lengths; /* of the pendant edges, then of the inner ones */
    size_t length_count;
    mpz_t *masses, *rooms; /* of the inner edges: the scaled squares, and what the flow has left */
    mpfi_t slack;          /* the squared distance to the tree as given, which may have intervals */
    bool is_wide;
} ExactTree;

typedef struct {
    Chart chart;
    ExactTree ends[2];
    mpz_t denominator; /* of all lengths */
    Support support;
    ARRAY(__mpz_struct) flows; /* of the arcs */
    mpz_t amount;
    Precision precision;
} Geodesic;

/* An exact number in the middle of x; x minus it goes to `deviation`. Returns whether x is wider than a few
 * roundings would make it. */
static bool take_middle(mpq_t middle, mpfi_t deviation, const Number *x) {
    if (number_rational(x)) {
        mpq_set(middle, number_rational(x));
        mpfi_set_ui(deviation, 0);
        return false;
    }
    mpfr_t centre;
    mpfr_init2(centre, mpfi_get_prec(deviation));
    number_to_precise(deviation, x);
    mpfi_mid(centre, deviation);
    mpfr_get_q(middle, centre);
    mpfi_sub_fr(deviation, deviation, centre);
    mpfr_clear(centre);
    const Interval bounds = number_to_interval(x);
    return interval_width(bounds) > 0x1p-40 * bounds.hi;
}

static void exact_tree_fill(ExactTree *exact, const Chart *chart, const Tree *tree, const ChartEdges *edges) {
    mpq_t part, sum;
    mpfi_t deviation, deviations;
    mpq_inits(part, sum, NULL);
    mpfi_init2(deviation, mpfi_get_prec(exact->slack));
    mpfi_init2(deviations, mpfi_get_prec(exact->slack));
    exact->length_count = chart->pendant_count + edges->count;
    exact->lengths = NEW(mpq_t, exact->length_count);
    for (size_t k = 0; k < exact->length_count; k++)
        mpq_init(exact->lengths[k]);
    for (size_t k = 0; k < edges->count;) {
        const Split coordinate = edges->items[k].coordinate;
        const bool is_pendant = split_size(coordinate) == 0;
        mpq_set_ui(sum, 0, 1);
        mpfi_set_ui(deviations, 0);
        for (; k < edges->count && edges->items[k].coordinate == coordinate; k++) {
            Number *const length = tree_length(tree, edges->items[k].node);
            exact->is_wide |= take_middle(part, deviation, length);
            number_release(length);
            mpq_add(sum, sum, part);
            mpfi_add(deviations, deviations, deviation);
        }
        if (!is_pendant || chart->space.leaves) {
            mpfi_sqr(deviations, deviations);
            mpfi_add(exact->slack, exact->slack, deviations);
        }
        if (is_pendant) {
            mpq_set(exact->lengths[coordinate], sum);
        } else if (mpq_sgn(sum) > 0) {
            mpq_set(exact->lengths[chart->pendant_count + exact->point.count], sum);
            point_push(&exact->point, coordinate, 1);
        }
    }
    mpq_clears(part, sum, NULL);
    mpfi_clear(deviation);
    mpfi_clear(deviations);
}

static void scale_to_integer(mpz_t result, const mpq_t length, const mpz_t denominator) {
    mpz_divexact(result, denominator, mpq_denref(length));
    mpz_mul(result, result, mpq_numref(length));
}

static void sum_masses(mpz_t result, const Geodesic *geodesic, const Block *block, End end) {
    mpz_set_ui(result, 0);
    for (uint32_t k = block->begin[end]; k < block->end[end]; k++)
        mpz_add(result, result, geodesic->ends[end].masses[geodesic->support.sides[end].order[k]]);
}

static void load_exactly(Support *support, const Block *block) {
    Geodesic *const geodesic = support->ledger->state;
    for (End end = FROM; end <= TO; end++) {
        const ExactTree *const tree = &geodesic->ends[end];
        sum_masses(geodesic->amount, geodesic, block, end == FROM ? TO : FROM);
        for (uint32_t k = block->begin[end]; k < block->end[end]; k++) {
            const uint32_t e = support->sides[end].order[k];
            mpz_mul(tree->rooms[e], tree->masses[e], geodesic->amount);
            support->sides[end].room[e] = 1;
        }
    }
}

/* Returns the sign of what is left. */
static double take(mpz_t quantity, const mpz_t amount) {
    mpz_sub(quantity, quantity, amount);
    return mpz_sgn(quantity);
}

static void push_exactly(Support *support, uint32_t source, uint32_t sink) {
    Geodesic *const geodesic = support->ledger->state;
    ARRAY_RESERVE(geodesic->flows, support->arcs.count);
    while (geodesic->flows.count < support->arcs.count)
        mpz_init(&geodesic->flows.items[geodesic->flows.count++]);
    __mpz_struct *const flows = geodesic->flows.items;
    const Step *const path = support->path.items;
    mpz_ptr supply = geodesic->ends[FROM].rooms[source], demand = geodesic->ends[TO].rooms[sink];
    mpz_srcptr least = mpz_cmp(supply, demand) < 0 ? supply : demand;
    for (size_t k = 0; k + 1 < support->path.count; k++)
        if (mpz_cmp(&flows[path[k].loses], least) < 0)
            least = &flows[path[k].loses];
    mpz_set(geodesic->amount, least);
    support->sides[FROM].room[source] = take(supply, geodesic->amount);
    support->sides[TO].room[sink] = take(demand, geodesic->amount);
    for (size_t k = 0; k < support->path.count; k++) {
        Arc *const arc = &support->arcs.items[path[k].gains];
        if (arc->flow == 0)
            mpz_set(&flows[path[k].gains], geodesic->amount);
        else
            mpz_add(&flows[path[k].gains], &flows[path[k].gains], geodesic->amount);
        arc->flow = 1;
        if (path[k].loses != NO_ARC)
            support->arcs.items[path[k].loses].flow = take(&flows[path[k].loses], geodesic->amount);
    }
}

static void weigh_edges(Geodesic *geodesic) {
    for (End end = FROM; end <= TO; end++)
        for (size_t k = 0; k < geodesic->ends[end].length_count; k++)
            mpz_lcm(geodesic->denominator, geodesic->denominator, mpq_denref(geodesic->ends[end].lengths[k]));
    for (End end = FROM; end <= TO; end++) {
        ExactTree *const tree = &geodesic->ends[end];
        tree->masses = NEW(mpz_t, 2 * tree->point.count);
        tree->rooms = tree->masses + tree->point.count;
        for (size_t e = 0; e < tree->point.count; e++) {
            mpz_inits(tree->masses[e], tree->rooms[e], NULL);
            scale_to_integer(tree->masses[e], tree->lengths[geodesic->chart.pendant_count + e],
                             geodesic->denominator);
            mpz_mul(tree->masses[e], tree->masses[e], tree->masses[e]);
        }
    }
}

/* Call geodesic_free whatever this returns. */
static bool geodesic_find(Geodesic *geodesic, const Tree *a, const Tree *b, TreeSpace space,
                          const Context *context, Error *error) {
    *geodesic = (Geodesic){.chart = chart_new(a, space), .precision = context->precision};
    mpz_init_set_ui(geodesic->denominator, 1);
    mpz_init(geodesic->amount);
    const Tree *const trees[2] = {a, b};
    ChartEdges edges = {0};
    bool ok = true;
    for (End end = FROM; end <= TO; end++) {
        mpfi_init2(geodesic->ends[end].slack, context->precision + GUARD_BITS);
        mpfi_set_ui(geodesic->ends[end].slack, 0);
        ok = ok && chart_read(&edges, &geodesic->chart, trees[end], end, error);
        if (ok)
            exact_tree_fill(&geodesic->ends[end], &geodesic->chart, trees[end], &edges);
    }
    free(edges.items);
    if (!ok)
        return false;
    weigh_edges(geodesic);
    const Ledger ledger = {load_exactly, push_exactly, geodesic};
    geodesic->support = (Support){.ledger = &ledger, .interrupt = context->interrupt};
    support_find(&geodesic->support, &geodesic->ends[FROM].point, &geodesic->ends[TO].point,
                 &geodesic->chart.table);
    geodesic->support.ledger = NULL;
    return !context_interrupted(context) || error_set(error, "interrupted");
}

static void geodesic_free(Geodesic *geodesic) {
    for (End end = FROM; end <= TO; end++) {
        ExactTree *const tree = &geodesic->ends[end];
        for (size_t k = 0; k < tree->length_count; k++)
            mpq_clear(tree->lengths[k]);
        for (size_t k = 0; tree->masses && k < 2 * tree->point.count; k++)
            mpz_clear(tree->masses[k]);
        free(tree->lengths);
        free(tree->masses);
        mpfi_clear(tree->slack);
        point_free(&tree->point);
    }
    for (size_t k = 0; k < geodesic->flows.count; k++)
        mpz_clear(&geodesic->flows.items[k]);
    free(geodesic->flows.items);
    mpz_clears(geodesic->denominator, geodesic->amount, NULL);
    support_free(&geodesic->support);
    chart_free(&geodesic->chart);
}

/* ---- Its length ---- */

static void add_squared_change(mpz_t sum, Geodesic *geodesic, size_t from, size_t to) {
    mpq_t change;
    mpq_init(change);
    mpq_sub(change, geodesic->ends[FROM].lengths[from], geodesic->ends[TO].lengths[to]);
    scale_to_integer(geodesic->amount, change, geodesic->denominator);
    mpz_addmul(sum, geodesic->amount, geodesic->amount);
    mpq_clear(change);
}

/* The scaled squared distance is `whole` + `roots`. Returns whether `roots` has any term. */
static bool sum_squares(mpz_t whole, mpfi_t roots, Geodesic *geodesic) {
    const Support *const support = &geodesic->support;
    const size_t pendants = geodesic->chart.pendant_count;
    for (size_t k = 0; geodesic->chart.space.leaves && k < pendants; k++)
        add_squared_change(whole, geodesic, k, k);
    for (End end = FROM; end <= TO; end++) {
        for (size_t e = 0; e < geodesic->ends[end].point.count; e++) {
            if (support->sides[end].block[e] != EDGE_SHARED)
                mpz_add(whole, whole, geodesic->ends[end].masses[e]);
            else if (end == FROM)
                add_squared_change(whole, geodesic, pendants + e, pendants + support->sides[FROM].partner[e]);
        }
    }
    bool has_roots = false;
    mpz_t product;
    mpfi_t root;
    mpz_init(product);
    mpfi_init2(root, mpfi_get_prec(roots));
    for (size_t k = 0; k < support->blocks.count; k++) {
        sum_masses(product, geodesic, &support->blocks.items[k], FROM);
        sum_masses(geodesic->amount, geodesic, &support->blocks.items[k], TO);
        mpz_mul(product, product, geodesic->amount);
        mpz_mul_ui(product, product, 4);
        if (mpz_perfect_square_p(product)) {
            mpz_sqrt(product, product);
            mpz_add(whole, whole, product);
        } else {
            mpfi_set_z(root, product);
            mpfi_sqrt(root, root);
            mpfi_add(roots, roots, root);
            has_roots = true;
        }
    }
    mpz_clear(product);
    mpfi_clear(root);
    return has_roots;
}

/* Widens the distance between the middles of two trees to one between the trees. */
static void add_slack(mpfi_t distance, const Geodesic *geodesic) {
    mpfr_t reach;
    mpfr_init2(reach, DOUBLE_PRECISION);
    for (End end = FROM; end <= TO; end++) {
        mpfr_sqrt(reach, &geodesic->ends[end].slack->right, MPFR_RNDU);
        mpfi_increase(distance, reach);
    }
    if (mpfr_sgn(&distance->left) < 0)
        mpfr_set_zero(&distance->left, 1);
    mpfr_clear(reach);
}

static Number *measure(Geodesic *geodesic) {
    mpq_t exact;
    mpfi_t distance;
    mpq_init(exact);
    mpfi_init2(distance, geodesic->precision + GUARD_BITS);
    mpfi_set_ui(distance, 0);
    mpz_ptr whole = mpq_numref(exact);
    Number *result = NULL;
    if (!sum_squares(whole, distance, geodesic) && mpz_perfect_square_p(whole) &&
        mpfi_is_zero(geodesic->ends[FROM].slack) && mpfi_is_zero(geodesic->ends[TO].slack)) {
        mpz_sqrt(whole, whole);
        mpq_set_den(exact, geodesic->denominator);
        mpq_canonicalize(exact);
        result = number_from_rational(exact);
    } else {
        mpfi_add_z(distance, distance, whole);
        mpfi_sqrt(distance, distance);
        mpfi_div_z(distance, distance, geodesic->denominator);
        add_slack(distance, geodesic);
        mpfi_round_prec(distance, geodesic->precision);
        result = number_from_precise(distance);
    }
    mpq_clear(exact);
    mpfi_clear(distance);
    return result;
}

Number *treespace_distance(const Tree *a, const Tree *b, TreeSpace space, const Context *context,
                           Error *error) {
    Geodesic geodesic;
    Number *const distance =
        geodesic_find(&geodesic, a, b, space, context, error) ? measure(&geodesic) : NULL;
    geodesic_free(&geodesic);
    return distance;
}

/* ---- Its points ---- */

/* A point weighs the two ends by 1 - fraction and by fraction. */
typedef struct {
    Geodesic *geodesic;
    mpq_t weights[2];
    bool is_exact; /* whether the weights and all lengths were given exactly */
} Blend;

/* A rational that has grown long is rounded too, so that repeated steps stay cheap. */
static Number *to_length(const mpq_t length, bool is_exact, Precision precision) {
    if (is_exact && mpz_sizeinbase(mpq_denref(length), 2) <= 4 * (size_t)precision)
        return number_from_rational(length);
    char *const text = format_rational(length, mpfr_get_str_ndigits(10, precision), ROUND_NEAREST);
    Error absurd;
    Number *const rounded = number_parse(text, strlen(text), &absurd);
    free(text);
    return rounded ? rounded : number_from_rational(length);
}

static Number *blend_lengths(const Blend *blend, size_t from, size_t to) {
    const Geodesic *const geodesic = blend->geodesic;
    mpq_t sum, term;
    mpq_inits(sum, term, NULL);
    mpq_mul(sum, blend->weights[FROM], geodesic->ends[FROM].lengths[from]);
    mpq_mul(term, blend->weights[TO], geodesic->ends[TO].lengths[to]);
    mpq_add(sum, sum, term);
    Number *const length = to_length(sum, blend->is_exact, geodesic->precision);
    mpq_clears(sum, term, NULL);
    return length;
}

/* What is left of a block's edges at one end: own weight - other weight * sqrt(other mass / own mass), or 0.
 * It is worked out as a difference of squares over a sum, so its sign is exact and nothing cancels. Returns
 * whether the rest of it is exact too. */
static bool find_remainder(mpq_t remainder, const Blend *blend, const Block *block, End own) {
    const End other = own == FROM ? TO : FROM;
    mpq_t square, root;
    mpq_inits(square, root, NULL);
    sum_masses(mpq_numref(square), blend->geodesic, block, other);
    sum_masses(mpq_denref(square), blend->geodesic, block, own);
    mpq_canonicalize(square);
    mpq_mul(square, square, blend->weights[other]);
    mpq_mul(square, square, blend->weights[other]);
    mpq_mul(remainder, blend->weights[own], blend->weights[own]);
    mpq_sub(remainder, remainder, square);
    const bool is_exact =
        mpz_perfect_square_p(mpq_numref(square)) && mpz_perfect_square_p(mpq_denref(square));
    if (mpq_sgn(remainder) > 0) {
        /* sqrt(n / d) is sqrt(n d 4^k) / (d 2^k). */
        const mp_bitcnt_t bits = (mp_bitcnt_t)blend->geodesic->precision + GUARD_BITS;
        mpz_mul(mpq_numref(root), mpq_numref(square), mpq_denref(square));
        mpz_mul_2exp(mpq_numref(root), mpq_numref(root), 2 * bits);
        mpz_sqrt(mpq_numref(root), mpq_numref(root));
        mpz_mul_2exp(mpq_denref(root), mpq_denref(square), bits);
        mpq_canonicalize(root);
        mpq_add(root, root, blend->weights[own]);
        mpq_div(remainder, remainder, root);
    } else {
        mpq_set_ui(remainder, 0, 1);
    }
    mpq_clears(square, root, NULL);
    return is_exact;
}

/* The new length of each inner edge at one end, or NULL. Shared edges are given at the first end. */
static Number **blend_end(const Blend *blend, End end) {
    const Geodesic *const geodesic = blend->geodesic;
    const Side *const side = &geodesic->support.sides[end];
    const size_t pendants = geodesic->chart.pendant_count;
    Number **const lengths = NEW(Number *, side->point->count);
    mpq_t remainder, length;
    mpq_inits(remainder, length, NULL);
    for (size_t e = 0; e < side->point->count; e++) {
        if (side->block[e] == EDGE_SHARED && end == FROM) {
            lengths[e] = blend_lengths(blend, pendants + e, pendants + side->partner[e]);
        } else if (side->block[e] == EDGE_FREE && mpq_sgn(blend->weights[end]) > 0) {
            mpq_mul(length, blend->weights[end], geodesic->ends[end].lengths[pendants + e]);
            lengths[e] = to_length(length, blend->is_exact, geodesic->precision);
        }
    }
    for (size_t b = 0; b < geodesic->support.blocks.count; b++) {
        const Block *const block = &geodesic->support.blocks.items[b];
        const bool is_exact = find_remainder(remainder, blend, block, end) && blend->is_exact;
        for (uint32_t k = block->begin[end]; mpq_sgn(remainder) > 0 && k < block->end[end]; k++) {
            mpq_mul(length, remainder, geodesic->ends[end].lengths[pendants + side->order[k]]);
            lengths[side->order[k]] = to_length(length, is_exact, geodesic->precision);
        }
    }
    mpq_clears(remainder, length, NULL);
    return lengths;
}

static Tree *blend_trees(const Blend *blend) {
    const Geodesic *const geodesic = blend->geodesic;
    const Point *const from = &geodesic->ends[FROM].point, *const to = &geodesic->ends[TO].point;
    const size_t pendants = geodesic->chart.pendant_count;
    Number **const lengths = NEW(Number *, pendants + from->count + to->count);
    for (size_t k = 0; k < pendants; k++)
        lengths[k] = blend_lengths(blend, k, k);
    Number **const inner[2] = {blend_end(blend, FROM), blend_end(blend, TO)};
    Point point = {0};
    for (size_t e = 0, f = 0; e < from->count || f < to->count;) {
        const bool from_is_next = f == to->count || (e < from->count && from->splits[e] <= to->splits[f]);
        const Split split = from_is_next ? from->splits[e] : to->splits[f];
        Number *const length = from_is_next ? inner[FROM][e++] : inner[TO][f++];
        if (length) {
            lengths[pendants + point.count] = length;
            point_push(&point, split, 1);
        }
    }
    Tree *const tree = chart_build(&geodesic->chart, &point, lengths);
    point_free(&point);
    free(inner[FROM]);
    free(inner[TO]);
    free(lengths);
    return tree;
}

static bool blend_prepare(Blend *blend, const Number *fraction, Error *error) {
    const Geodesic *const geodesic = blend->geodesic;
    const Interval range = number_to_interval(fraction);
    if (!(range.lo >= 0 && range.hi <= 1))
        return error_set(error, "the fraction of the way must be from 0 to 1");
    mpfi_t deviation;
    mpfi_init2(deviation, geodesic->precision + GUARD_BITS);
    const bool is_wide = take_middle(blend->weights[TO], deviation, fraction);
    mpfi_clear(deviation);
    if (is_wide)
        return error_set(error,
                         "the fraction of the way is an interval, which names no single tree; take its mid");
    mpq_set_ui(blend->weights[FROM], 1, 1);
    mpq_sub(blend->weights[FROM], blend->weights[FROM], blend->weights[TO]);
    blend->is_exact = number_rational(fraction) != NULL;
    for (End end = FROM; end <= TO; end++) {
        if (geodesic->ends[end].is_wide)
            return error_set(
                error,
                "tree %u has lengths that are intervals, so there is no single geodesic; give it their "
                "midpoints with with_lengths",
                end + 1);
        blend->is_exact &= mpfi_is_zero(geodesic->ends[end].slack) != 0;
    }
    return true;
}

Tree *treespace_geodesic(const Tree *a, const Tree *b, const Number *fraction, TreeSpace space,
                         const Context *context, Error *error) {
    Geodesic geodesic;
    Blend blend = {.geodesic = &geodesic};
    mpq_inits(blend.weights[FROM], blend.weights[TO], NULL);
    const bool ok =
        geodesic_find(&geodesic, a, b, space, context, error) && blend_prepare(&blend, fraction, error);
    Tree *const tree = ok ? blend_trees(&blend) : NULL;
    mpq_clears(blend.weights[FROM], blend.weights[TO], NULL);
    geodesic_free(&geodesic);
    return tree;
}
