/* Tells a table's separator and the line of its header from the shapes of its first rows. */
#include <string.h>

#include "runtime/io/csv_cells.h"
#include "runtime/io/scanner.h"

enum { SAMPLED_ROWS = 200, TITLE_ROWS = 50 };

typedef struct {
    const char *start;
    size_t cells, filled, numbers, missing;
    size_t used; /* without the empty cells at its end */
    bool after_gap, starts_filled;
    bool is_one_number; /* the whole line, such as 1,5 */
    bool is_prose;      /* a blank follows each separator, or the only cell holds one */
} RowShape;

typedef struct {
    char separator;
    RowShape rows[SAMPLED_ROWS];
    size_t count;
    size_t width, matching; /* the commonest number of cells, and how many rows have it */
    size_t header;
} Sample;

static RowShape shape_of(const CsvRows *rows, const CsvOptions *options) {
    const CsvCell *const cells = rows->cells.items;
    RowShape shape = {.start = rows->row,
                      .cells = rows->cells.count,
                      .after_gap = rows->after_gap,
                      .starts_filled = cells[0].end > cells[0].start,
                      .is_one_number =
                          csv_cell_readings((CsvCell){rows->row, strchrnul(rows->row, '\n'), false}),
                      .is_prose = rows->cells.count > 1 ||
                                  memchr(cells[0].start, ' ', (size_t)(cells[0].end - cells[0].start))};
    for (size_t i = 0; i < shape.cells; i++) {
        shape.filled += cells[i].end > cells[i].start;
        shape.used = cells[i].end > cells[i].start ? i + 1 : shape.used;
        shape.numbers += csv_cell_readings(cells[i]) != 0;
        shape.missing += csv_cell_is_missing(cells[i], options);
        shape.is_prose &= i == 0 || (cells[i].start[-1] == ' ' && rows->separator != ' ');
    }
    return shape;
}

/* Whether a row is a title or a remark, given that a row follows it. */
static bool is_title(const Sample *sample, size_t index) {
    const RowShape *const row = &sample->rows[index], *const next = row + 1;
    const bool next_is_header = next->numbers == 0 && next->missing < next->cells;
    if (row->cells != sample->width &&
        !(row->used == next->used && row->used > 1 && next->cells == sample->width))
        return true;
    if (row->filled == 1 && row->starts_filled && next->filled > 1 && (next_is_header || row->cells > 2))
        return row->numbers == 0;
    /* Otherwise it has the table's width, and is one only if a row of names stands between it and numbers. */
    size_t last_text = index + 1;
    while (last_text + 1 < sample->count && sample->rows[last_text + 1].numbers == 0)
        last_text++;
    if (!next_is_header || last_text + 1 == sample->count)
        return false;
    /* A remark, or headings over groups of columns. */
    if (*after_blanks(row->start) == '#' ||
        (row->starts_filled && row->filled < next->filled && next->missing == 0 && last_text == index + 1))
        return true;
    for (size_t i = index + 1; i <= last_text && i <= index + 5; i++)
        if (sample->rows[i].after_gap && sample->rows[last_text].missing == 0 &&
            (i == last_text || row->is_prose))
            return !sample->rows[last_text + 1].after_gap;
    return row->is_prose && !sample->rows[last_text].is_prose && sample->rows[last_text].missing == 0 &&
           last_text <= index + 3;
}

static void take_sample(Sample *sample, const char *text, char separator, const CsvOptions *options) {
    *sample = (Sample){.separator = separator};
    CsvRows rows = {.at = text, .separator = separator};
    for (bool after_blank = false; sample->count < SAMPLED_ROWS && !rows.open_quote && csv_next_row(&rows);) {
        RowShape shape = shape_of(&rows, options);
        shape.after_gap |= after_blank;
        after_blank = shape.filled == 0;
        if (!after_blank)
            sample->rows[sample->count++] = shape;
    }
    free(rows.cells.items);
    for (size_t i = 0; i < sample->count; i++) {
        size_t matching = 0;
        for (size_t j = i; j < sample->count; j++)
            matching += sample->rows[j].cells == sample->rows[i].cells;
        /* Lines of one cell may be a long title above a short table. */
        if (matching > sample->matching || sample->width == 1 ||
            (matching == sample->matching && sample->rows[i].cells > 1 && sample->matching > 1)) {
            if (sample->rows[i].cells > 1 || sample->width == 0) {
                sample->width = sample->rows[i].cells;
                sample->matching = matching;
            }
        }
    }
    while (!options->has_skip && sample->header + 1 < sample->count && sample->header < TITLE_ROWS &&
           is_title(sample, sample->header))
        sample->header++;
}

/* How many rows the separator accounts for; 0 if it is no separator here. */
static size_t support(const Sample *sample, const CsvOptions *options) {
    if (sample->width < 2)
        return 0;
    const RowShape *const header = &sample->rows[sample->header];
    bool all_one_number = sample->separator == ',' || sample->separator == ' ', has_numbers = false;
    for (size_t i = sample->header; i < sample->count; i++) {
        all_one_number &= sample->rows[i].is_one_number || sample->rows[i].cells == 1;
        has_numbers |= sample->rows[i].numbers > 0;
    }
    /* Numbers such as 1,5 under a header of one name. */
    if (all_one_number && sample->header > 0 && options->header != HEADER_ABSENT)
        return 0;
    const size_t rows = sample->count - sample->header;
    if (sample->separator == ' ' && (sample->matching < rows || rows < 2 || !has_numbers))
        return 0;
    /* A separator in the title of a single column. */
    if (sample->matching == 1 && rows > 1 && header[1].cells == 1 && (rows > 2 || header->is_prose))
        return 0;
    if (sample->matching == 1 && sample->header > 0)
        return 0;
    return sample->matching;
}

CsvLayout csv_find_layout(const char *text, const CsvOptions *options) {
    char separator = options->separator;
    const char *const hint = text + (*text == '"');
    if (options->skip == 0 && strncasecmp(hint, "sep=", 4) == 0 && hint[4] && hint[4] != '\n') {
        separator = (char)(separator ? separator : hint[4]);
        text = next_line(text);
    }
    for (size_t line = 0; line < options->skip && *text; line++)
        text = next_line(text);
    Sample *const sample = NEW(Sample, 1);
    size_t best = 0;
    for (const char *candidate = separator ? "" : "\t;,| "; *candidate; candidate++) {
        if (*candidate == ' ' && best > 0)
            break;
        take_sample(sample, text, *candidate, options);
        if (*candidate != options->decimal || best == 0) {
            const size_t supported = support(sample, options);
            if (supported > best) {
                best = supported;
                separator = *candidate;
            }
        }
    }
    take_sample(sample, text, separator, options);
    const RowShape *header = &sample->rows[sample->header];
    /* If no row of names follows, what was passed over was a header that does not fit, and is reported so. */
    if (sample->header > 0 && header->numbers > 0 && header[-1].filled > 1 && !header[-1].is_prose &&
        options->header == HEADER_EXPECTED)
        header--;
    const CsvLayout layout = {separator, sample->count ? header->start : text};
    free(sample);
    return layout;
}
