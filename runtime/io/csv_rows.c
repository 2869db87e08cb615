/* Splits a table's text into rows and cells. */
#include <string.h>

#include "runtime/io/csv_cells.h"
#include "runtime/io/scanner.h"

static const char *skip_padding(const char *at, char separator) {
    while (blank_size(at) && (*at != separator || separator == ' '))
        at += blank_size(at);
    return at;
}

static bool ends_cell(char letter, char separator) {
    return letter == separator || letter == '\n' || !letter || (separator == ' ' && letter == '\t');
}

/* The closing quote of a cell, if only its end follows: otherwise the quotes are part of the text. */
static const char *closing_quote(CsvRows *rows, const char *start) {
    const char *at = strchr(start + 1, '"');
    while (at && at[1] == '"')
        at = strchr(at + 2, '"');
    const char separator = rows->separator;
    if (at && (ends_cell(at[1], separator) || ends_cell(*skip_padding(at + 1, separator), separator)))
        return at;
    if (!at || memchr(start, '\n', (size_t)(at - start)))
        rows->open_quote = start;
    return NULL;
}

static const char *read_cell(CsvCell *cell, CsvRows *rows, const char *start) {
    const char separator = rows->separator;
    const char *const closing = *start == '"' && !rows->open_quote ? closing_quote(rows, start) : NULL;
    const char *at = closing ? closing + 1 : start;
    /* An interval may be typed without the quotes that its comma calls for. */
    if (*at == '[') {
        const size_t size = 1 + strspn(at + 1, "0123456789.,;+-eEinf ");
        if (at[size] == ']' && csv_cell_readings((CsvCell){at, at + size + 1, false}))
            at += size;
    }
    while (!ends_cell(*at, separator))
        at++;
    *cell = closing ? (CsvCell){start + 1, closing, true} : (CsvCell){start, before_blanks(start, at), false};
    return at;
}

bool csv_next_row(CsvRows *rows) {
    for (rows->after_gap = false; *rows->at; rows->after_gap = true) {
        const char *at = rows->row = rows->at;
        bool is_empty = true;
        for (rows->cells.count = 0;; at++) {
            CsvCell cell;
            at = read_cell(&cell, rows, skip_padding(at, rows->separator));
            ARRAY_PUSH(rows->cells, cell);
            is_empty &= cell.start == cell.end;
            if (rows->separator == ' ' && strchr("\n", *after_blanks(at)))
                at = after_blanks(at);
            if (!*at || *at == '\n')
                break;
        }
        rows->at = at + (*at == '\n');
        /* A lone "" is how a table of one column shows a missing value. */
        if (!is_empty || (!rows->separator && rows->cells.items[0].quoted))
            return true;
    }
    return false;
}
