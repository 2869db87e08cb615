/* What a cell's spelling says, and how to spell one. */
#include "runtime/io/csv_cells.h"

#include <string.h>

#include "runtime/io/scanner.h"

enum { NUMBER_SIZE = 1024 };

static CsvCell trimmed(const char *start, const char *end) {
    while (start < end && blank_size(start))
        start += blank_size(start);
    return (CsvCell){start, before_blanks(start, end), false};
}

static bool has_prefix(const char *at, const char *end, const char *prefix) {
    const size_t size = strlen(prefix);
    return (size_t)(end - at) >= size && memcmp(at, prefix, size) == 0;
}

/* Copies a sign, which may be typeset as U+2212. */
static const char *copy_sign(char **to, const char *at, const char *end) {
    const bool is_typeset = at < end && *at == '\xe2' && has_prefix(at, end, "−");
    if (is_typeset || (at < end && *at == '-'))
        *(*to)++ = '-';
    return at + (is_typeset ? strlen("−") : at < end && (*at == '-' || *at == '+'));
}

static const char *copy_digits(char **to, const char *at, const char *end) {
    while (at < end && is_digit(*at))
        *(*to)++ = *at++;
    return at;
}

/* The size of a mark between groups of thousands, or 0. */
static size_t group_mark_size(const char *at, const char *end, char decimal) {
    if (*at == (decimal == '.' ? ',' : '.') || *at == ' ' || *at == '\'')
        return 1;
    static const char *const marks[] = {"\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x89", "’"};
    for (size_t i = 0; *at & 0x80 && i < COUNT_OF(marks); i++)
        if (has_prefix(at, end, marks[i]))
            return strlen(marks[i]);
    return 0;
}

/* Respells a number as a script would write it, and returns the length; 0 if it is none with that mark. */
static size_t respell(char plain[static NUMBER_SIZE], CsvCell cell, char decimal) {
    const char *const end = cell.end;
    if (end - cell.start >= NUMBER_SIZE - 2)
        return 0;
    char *to = plain;
    const char *const whole = copy_sign(&to, cell.start, end), *at = copy_digits(&to, whole, end);
    bool has_digits = at > whole;
    for (const bool may_group = has_digits && at - whole <= 3 && *whole != '0';
         may_group && at < end && group_mark_size(at, end, decimal);) {
        const char *const group = at + group_mark_size(at, end, decimal);
        at = copy_digits(&to, group, end);
        if (at - group != 3)
            return 0;
    }
    if (at < end && *at == decimal) {
        if (!has_digits)
            *to++ = '0';
        if (++at < end && is_digit(*at)) {
            *to++ = '.';
            at = copy_digits(&to, at, end);
            has_digits = true;
        }
    }
    if (at < end && (*at == 'e' || *at == 'E')) {
        *to++ = 'e';
        at = copy_digits(&to, copy_sign(&to, at + 1, end), end);
        has_digits &= is_digit(to[-1]);
    }
    return has_digits && at == end ? (size_t)(to - plain) : 0;
}

/* "[3, 4]", "[3,4]", "[3,5; 4,5]" or "[3,5, 4,5]". */
static bool split_interval(CsvCell ends[2], CsvCell cell) {
    if (cell.end - cell.start < 5 || *cell.start != '[' || cell.end[-1] != ']')
        return false;
    const size_t size = (size_t)(cell.end - cell.start);
    const char *split = memchr(cell.start, ';', size);
    if (!split)
        split = memmem(cell.start, size, ", ", 2);
    if (!split && memchr(cell.start, ',', size) == memrchr(cell.start, ',', size))
        split = memchr(cell.start, ',', size);
    if (!split)
        return false;
    ends[0] = trimmed(cell.start + 1, split);
    ends[1] = trimmed(split + 1, cell.end - 1);
    return true;
}

bool csv_cell_is(CsvCell cell, const char *word) {
    return (size_t)(cell.end - cell.start) == strlen(word) &&
           strncasecmp(cell.start, word, strlen(word)) == 0;
}

static double infinite_end(CsvCell cell) {
    return csv_cell_is(cell, "-inf")                               ? -INFINITY
           : csv_cell_is(cell, "inf") || csv_cell_is(cell, "+inf") ? INFINITY
                                                                   : 0;
}

static unsigned number_readings(CsvCell cell) {
    char plain[NUMBER_SIZE];
    const size_t size = (size_t)(cell.end - cell.start);
    const bool with_point = respell(plain, cell, '.') > 0;
    if (!memchr(cell.start, '.', size) && !memchr(cell.start, ',', size))
        return with_point ? READS_EITHER_WAY : 0;
    const bool with_comma = respell(plain, cell, ',') > 0;
    return with_point && with_comma ? READS_EITHER_WAY | READINGS_DIFFER
           : with_point             ? READS_WITH_POINT
           : with_comma             ? READS_WITH_COMMA
                                    : 0;
}

unsigned csv_cell_readings(CsvCell cell) {
    cell = trimmed(cell.start, cell.end);
    CsvCell ends[2];
    if (!split_interval(ends, cell))
        return number_readings(cell);
    unsigned both = READS_EITHER_WAY, either = 0;
    for (size_t i = 0; i < 2; i++) {
        const unsigned readings = infinite_end(ends[i]) != 0 ? READS_EITHER_WAY : number_readings(ends[i]);
        both &= readings;
        either |= readings;
    }
    return both == READS_EITHER_WAY ? either : both;
}

bool csv_cell_is_missing(CsvCell cell, const CsvOptions *options) {
    static const char *const spellings[] = {"",     "NA",  "N/A",     "NaN",     "null",  "None",
                                            ".",    "-",   "--",      "?",       "–",     "—",
                                            "#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "<NA>"};
    cell = trimmed(cell.start, cell.end);
    for (size_t i = 0; i < options->missing_count; i++)
        if (csv_cell_is(cell, options->missing[i]))
            return true;
    if (cell.start < cell.end && is_digit(cell.end[-1]))
        return false;
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (csv_cell_is(cell, spellings[i]))
            return true;
    return false;
}

static Number *interval_end(CsvCell cell, char decimal) {
    if (infinite_end(cell) != 0)
        return number_from_double(infinite_end(cell));
    char plain[NUMBER_SIZE];
    Error unused;
    return number_parse(plain, respell(plain, cell, decimal), &unused);
}

bool csv_push_number(Column *column, CsvCell cell, char decimal) {
    cell = trimmed(cell.start, cell.end);
    CsvCell ends[2];
    if (!split_interval(ends, cell)) {
        char plain[NUMBER_SIZE];
        return column_push_text(column, plain, respell(plain, cell, decimal));
    }
    Number *const lo = interval_end(ends[0], decimal), *const hi = interval_end(ends[1], decimal);
    Number *const interval =
        lo && hi && infinite_end(ends[0]) <= 0 && infinite_end(ends[1]) >= 0 ? number_between(lo, hi) : NULL;
    const bool valid = interval != NULL;
    if (valid)
        column_push(column, interval);
    number_release(lo);
    number_release(hi);
    number_release(interval);
    return valid;
}

/* With apostrophes in front too, so that adding one can be undone. */
static bool looks_like_formula(const char *start, const char *end) {
    while (start < end && *start == '\'')
        start++;
    while (start < end && *start == ' ')
        start++;
    return start < end && strchr("=+-@\t\r", *start);
}

size_t csv_cell_text(char *text, CsvCell cell) {
    const char *at = cell.start;
    at += at < cell.end && *at == '\'' && looks_like_formula(at, cell.end);
    size_t length = 0;
    for (; at < cell.end; at += 1 + (cell.quoted && *at == '"'))
        text[length++] = *at;
    text[length] = '\0';
    return length;
}

void csv_write_text(FILE *stream, const char *text) {
    const char *const end = text + strlen(text);
    const bool quoted = text == end || strpbrk(text, ",;|\t\"\n\r #") || *text == '[';
    if (quoted)
        fputc('"', stream);
    if (looks_like_formula(text, end))
        fputc('\'', stream);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', stream);
        fputc(*text, stream);
    }
    if (quoted)
        fputc('"', stream);
}
