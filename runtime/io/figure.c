#include "runtime/io/figure.h"

#include <stdio.h>
#include <string.h>

#include "runtime/io/output.h"

enum { FEWEST_BINS = 5, MOST_BINS = 100, MOST_STEPS = 2000 };

Colour colour_of_series(size_t index) {
    static const Colour colours[] = {COLOUR_BLUE, COLOUR_RED, 0x009e73ff, 0xcc79a7ff,
                                     0xe69f00ff,  0x56b4e9ff, COLOUR_INK};
    return colours[index % COUNT_OF(colours)];
}

void figure_init(Figure *figure) {
    *figure = (Figure){.width = 640, .height = 420, .dpi = 192, .columns = 1, .shade.range = INTERVAL_EMPTY};
}

static void panel_free(Panel *panel) {
    for (size_t i = 0; i < panel->layers.count; i++) {
        free(panel->layers.items[i]->legend);
        free(panel->layers.items[i]->marks.items);
        free(panel->layers.items[i]);
    }
    for (size_t i = 0; i < panel->notes.count; i++)
        free(panel->notes.items[i].text);
    free(panel->layers.items);
    free(panel->notes.items);
    free(panel->shades);
    free(panel->title);
    free(panel->x.label);
    free(panel->y.label);
    free(panel);
}

void figure_free(Figure *figure) {
    for (size_t i = 0; i < figure->panels.count; i++)
        panel_free(figure->panels.items[i]);
    free(figure->panels.items);
    free(figure->title);
    free(figure->shade.label);
}

void figure_set_text(char **field, const char *text) {
    char *const copy = text && *text ? memory_string(text) : NULL;
    free(*field);
    *field = copy;
}

Panel *figure_add_panel(Figure *figure, const char *x_label, const char *y_label) {
    Panel *const panel = NEW(Panel, 1);
    panel->x.range = panel->y.range = INTERVAL_EMPTY;
    figure_set_text(&panel->x.label, x_label);
    figure_set_text(&panel->y.label, y_label);
    ARRAY_PUSH(figure->panels, panel);
    return panel;
}

Layer *panel_add_layer(Panel *panel, LayerKind kind, Colour fill, Colour outline, double line_width,
                       const char *legend) {
    Layer *const layer = NEW(Layer, 1);
    *layer = (Layer){.kind = kind, .fill = fill, .outline = outline, .line_width = line_width};
    figure_set_text(&layer->legend, legend);
    ARRAY_PUSH(panel->layers, layer);
    return layer;
}

void panel_add_note(Panel *panel, Note note, const char *text) {
    note.text = memory_string(text);
    ARRAY_PUSH(panel->notes, note);
}

void layer_add(Layer *layer, Interval x, Interval y) {
    ARRAY_PUSH(layer->marks, (Mark){x, y});
}

void layer_add_point(Layer *layer, double x, double y) {
    layer_add(layer, interval_point(x), interval_point(y));
}

bool picture_format(PictureFormat *format, const char *path, Error *error) {
    static const char *const extensions[] = {
        [PICTURE_SVG] = "svg", [PICTURE_PNG] = "png", [PICTURE_PDF] = "pdf"};
    for (*format = 0; *format < COUNT_OF(extensions); ++*format)
        if (path_has_extension(path, extensions[*format]))
            return true;
    return error_set(error, "the name of a plot must end in .svg, .png or .pdf");
}

/* ---- Distributions ---- */

void panel_add_histogram(Panel *panel, const double *values, const double *weights, size_t count,
                         Interval range, const char *legend) {
    bool all_whole = true;
    for (size_t i = 0; i < count; i++)
        all_whole &= !isfinite(values[i]) || values[i] == floor(values[i]);
    /* Rice's rule; whole numbers get bins of whole width, so that none holds more of them than another. */
    size_t bins = (size_t)fmin(MOST_BINS, fmax(FEWEST_BINS, 2 * cbrt((double)count)));
    double width = range.hi / (double)bins - range.lo / (double)bins;
    if (all_whole || !(width > 0)) {
        width = fmax(1, ceil(width));
        bins = (size_t)fmin(MOST_BINS, range.hi / width - range.lo / width) + 1;
        range.lo -= 0.5;
    }
    double masses[MOST_BINS + 1] = {0}, total = 0;
    for (size_t i = 0; i < count; i++) {
        const double weight = !isfinite(values[i]) ? 0 : weights ? weights[i] : 1;
        total += weight;
        if (interval_contains(range, values[i]))
            masses[(size_t)fmax(0, fmin((double)bins - 1, (values[i] - range.lo) / width))] += weight;
    }
    Layer *const bars = panel_add_layer(panel, LAYER_BOXES, COLOUR_PALE_BLUE, 0x7fb3d5ff, 0.5, legend);
    for (size_t bin = 0; bin < bins; bin++)
        if (masses[bin] > 0)
            layer_add(bars, (Interval){range.lo + (double)bin * width, range.lo + (double)(bin + 1) * width},
                      (Interval){0, masses[bin] / total / width});
    panel->y.from_zero = true;
}

int compare_doubles(const void *a, const void *b) {
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

void panel_add_ecdf(Panel *panel, const Interval *values, size_t count, size_t series, const char *legend) {
    double *const ends[2] = {NEW(double, count + 1), NEW(double, count + 1)};
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        ends[0][kept] = values[i].lo;
        ends[1][kept] = values[i].hi;
        kept += !interval_is_empty(values[i]);
    }
    const Colour colour = colour_of_series(series);
    Layer *const band = panel_add_layer(panel, LAYER_BOXES, (colour & 0xffffff00) | 0x40, 0, 0, NULL);
    for (size_t side = 0; side < 2; side++) {
        qsort(ends[side], kept, sizeof(double), compare_doubles);
        Layer *const steps = panel_add_layer(panel, LAYER_LINE, 0, colour, 1.2, side ? NULL : legend);
        layer_add_point(steps, -INFINITY, 0);
        for (size_t i = 0; i < kept; i++) {
            layer_add_point(steps, ends[side][i], (double)i / (double)kept);
            layer_add_point(steps, ends[side][i], (double)(i + 1) / (double)kept);
        }
        layer_add_point(steps, INFINITY, 1);
    }
    /* The i-th smallest point lies between the i-th smallest lower and upper ends. */
    for (size_t i = 0, stride = 1 + kept / MOST_STEPS; i < kept; i += stride) {
        const size_t end = i + stride < kept ? i + stride : kept;
        layer_add(band, (Interval){ends[0][i], ends[1][end - 1]},
                  (Interval){(double)i / (double)kept, (double)end / (double)kept});
    }
    free(ends[0]);
    free(ends[1]);
}

/* ---- Trees ---- */

typedef struct {
    double x, y;
} Place;

static Interval edge_length(const Tree *tree, size_t node) {
    return (Interval){-column_negated_lower(tree->lengths)[node], column_upper(tree->lengths)[node]};
}

static Place *place_nodes(const Tree *tree, bool to_scale) {
    Place *const places = NEW(Place, tree->node_count);
    for (size_t i = 0, leaf = 0; i < tree->node_count; i++) {
        const TreeNode *const node = &tree->nodes[i];
        /* The last child comes just before its parent. */
        places[i].y =
            node->child_count ? (places[node->first_child].y + places[i - 1].y) / 2 : -(double)leaf++;
        if (!to_scale && node->parent != TREE_NO_NODE)
            places[node->parent].x = fmin(places[node->parent].x, places[i].x - 1);
    }
    for (size_t i = tree_edge_count(tree); to_scale && i-- > 0;)
        places[i].x = places[tree->nodes[i].parent].x + interval_mid(edge_length(tree, i));
    return places;
}

void figure_add_tree(Figure *figure, const Tree *tree) {
    enum { ROW_HEIGHT = 22, TALLEST = 12000, LABEL_COLOURS = 6 };
    bool to_scale = tree->node_count > 1;
    for (size_t i = 0; i < tree_edge_count(tree); i++)
        to_scale &= tree->nodes[i].has_length;
    const double leaves = (double)tree->leaf_count;
    const double row = fmin(leaves > 25 ? 15 : leaves > 8 ? ROW_HEIGHT : 1.5 * ROW_HEIGHT, TALLEST / leaves);
    figure->height = fmax(160, row * leaves + 90);
    Panel *const panel = figure_add_panel(figure, to_scale ? "distance from the root" : NULL, NULL);
    panel->x.hidden = !to_scale;
    panel->y = (Axis){.range = {0.4 - leaves, 0.6}, .hidden = true};
    const double thickness = fmin(1.5, row / 4);
    Layer *const doubts = panel_add_layer(panel, LAYER_BOXES, COLOUR_PALE_BLUE, 0, 0, NULL);
    Layer *edges[LABEL_COLOURS + 1] = {
        panel_add_layer(panel, LAYER_SEGMENTS, 0, COLOUR_INK, thickness, NULL)};
    Place *const places = place_nodes(tree, to_scale);
    for (size_t i = 0; i < tree->node_count; i++) {
        const TreeNode *const node = &tree->nodes[i];
        const Place at = places[i];
        if (node->child_count)
            layer_add(edges[0], interval_point(at.x),
                      (Interval){places[i - 1].y, places[node->first_child].y});
        const Interval length =
            to_scale && i < tree_edge_count(tree) ? edge_length(tree, i) : interval_point(0);
        const double overhang =
            !node->child_count && isfinite(length.hi) ? length.hi - interval_mid(length) : 0;
        if (*node->name && row >= 4)
            panel_add_note(panel,
                           (Note){at.x + overhang, at.y, 5, 0,
                                  .lettering = {fmin(node->child_count ? 9 : 12, floor(0.85 * row)),
                                                node->child_count ? 0x595959ff : COLOUR_INK}},
                           node->name);
        if (node->parent == TREE_NO_NODE)
            continue;
        const size_t class = node->label < LABEL_COLOURS ? node->label : LABEL_COLOURS;
        if (!edges[class]) {
            char legend[32];
            snprintf(legend, sizeof legend, class < LABEL_COLOURS ? "#%zu" : "#%zu and above", class);
            edges[class] =
                panel_add_layer(panel, LAYER_SEGMENTS, 0, colour_of_series(class < LABEL_COLOURS ? class : 0),
                                1.6 * thickness, legend);
        }
        const double start = places[node->parent].x;
        layer_add(edges[class], (Interval){start, at.x}, interval_point(at.y));
        if (interval_width(length) > 1e-3 * interval_mag(length)) {
            layer_add(doubts, (Interval){start + length.lo, start + length.hi},
                      (Interval){at.y - 0.15, at.y + 0.15});
            figure_set_text(&doubts->legend, "range of the edge's length");
        }
    }
    free(places);
}
