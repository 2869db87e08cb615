/* Reads the rows twice: first to learn what each column holds, then to store it. */
#include "runtime/io/csv.h"

#include <string.h>

#include "runtime/io/csv_cells.h"
#include "runtime/io/scanner.h"
#include "runtime/io/text.h"
#include "runtime/tree/names.h"

enum { DOUBT_LIMIT = 5, SHOWN_BYTES = 60, COLUMN_LIMIT = 30000 };

/* For a format "%.*s". */
#define SHOWN(cell)                                                                                          \
    (int)((cell).end - (cell).start < SHOWN_BYTES ? (cell).end - (cell).start : SHOWN_BYTES), (cell).start

typedef struct {
    size_t numbers, words, missing, empty;
    /* The first cell of each kind; `start` is NULL if there is none. */
    CsvCell word, only_point, only_comma, unclear_point, unclear_comma;
    bool is_named, is_text;
    char decimal;
} Survey;

typedef struct {
    const char *text, *body;
    const CsvOptions *options;
    CsvRows rows;
    CsvTable *table;
    Survey *surveys;
    Error *error;
} Reader;

static void column_free(CsvColumn column) {
    free(column.name);
    column_release(column.numbers);
    free(column.text.items);
    free(column.missing);
}

void csv_table_free(CsvTable *table) {
    for (size_t i = 0; i < table->columns.count; i++)
        column_free(table->columns.items[i]);
    free(table->columns.items);
    free(table->doubts.items);
    *table = (CsvTable){0};
}

/* Where to write a warning; those beyond a few overwrite the last. */
static Error *new_doubt(CsvTable *table) {
    if (table->doubts.count < DOUBT_LIMIT)
        ARRAY_PUSH(table->doubts, (Error){0});
    return &table->doubts.items[table->doubts.count - 1];
}

static bool check_quotes(Reader *reader) {
    return !reader->rows.open_quote ||
           text_error(reader->error, reader->text, reader->rows.open_quote,
                      "this quote is never closed; a quote inside a quoted cell is written twice");
}

static char *column_name(CsvCell cell, size_t index) {
    char *const name = NEW(char, (size_t)(cell.end - cell.start) + 32);
    const char *const end = name + csv_cell_text(name, cell), *const start = after_blanks(name);
    const size_t size = (size_t)(before_blanks(start, end) - start);
    memmove(name, start, size);
    name[size] = '\0';
    if (size == 0)
        snprintf(name, 32, "column%zu", index + 1);
    return name;
}

static bool read_header(Reader *reader) {
    CsvRows *const rows = &reader->rows;
    if (!csv_next_row(rows))
        return error_set(reader->error, "the file holds no table");
    if (!check_quotes(reader))
        return false;
    if (rows->cells.count > COLUMN_LIMIT)
        return text_error(
            reader->error, reader->text, rows->row,
            "the table has %zu columns, but the limit is %d; save it with an observation in each row",
            rows->cells.count, COLUMN_LIMIT);
    const bool has_names = reader->options->header != HEADER_ABSENT;
    reader->surveys = NEW(Survey, rows->cells.count);
    size_t numbers = 0, filled = 0;
    for (size_t i = 0; i < rows->cells.count; i++) {
        CsvCell cell = rows->cells.items[i];
        numbers += csv_cell_readings(cell) != 0;
        filled += !csv_cell_is_missing(cell, reader->options);
        /* NumPy writes its header as a remark. */
        if (i == 0 && !cell.quoted && cell.end - cell.start > 2 && strncmp(cell.start, "# ", 2) == 0)
            cell.start += 2;
        if (!has_names)
            cell.end = cell.start;
        reader->surveys[i].is_named = cell.end > cell.start;
        ARRAY_PUSH(reader->table->columns, (CsvColumn){.name = column_name(cell, i)});
    }
    reader->body = has_names ? rows->at : rows->row;
    if (numbers > 0 && numbers >= filled && reader->options->header == HEADER_EXPECTED)
        return text_error(
            reader->error, reader->text, rows->row,
            "the first row holds numbers, not names; pass header = false to read it as data, or "
            "header = true if these are the names");
    return true;
}

static bool is_remark(const Reader *reader) {
    return *reader->rows.row == '#' && (reader->rows.cells.count != reader->table->columns.count ||
                                        (reader->rows.row[1] == ' ' && reader->rows.cells.count == 1));
}

/* Cells beyond the last column must be empty, and only columns without a name may be left out. */
static bool check_width(Reader *reader) {
    const CsvRows *const rows = &reader->rows;
    const size_t width = reader->table->columns.count;
    bool fits = true;
    for (size_t i = width; i < rows->cells.count; i++)
        fits &= rows->cells.items[i].start == rows->cells.items[i].end;
    for (size_t i = rows->cells.count; i < width; i++)
        fits &= !reader->surveys[i].is_named && reader->options->header != HEADER_ABSENT;
    return fits ||
           text_error(
               reader->error, reader->text, rows->row, "this row has %zu %s, but the %s has %zu; %s",
               rows->cells.count, rows->cells.count == 1 ? "cell" : "cells",
               reader->options->header == HEADER_ABSENT ? "first" : "header", width,
               rows->cells.count > width
                   ? "put quotes around a cell that holds the separator, or pass skip or separator"
                   : "write NA for a missing value, start a remark with #, or pass rows to stop above it");
}

static CsvCell cell_at(const CsvRows *rows, size_t index) {
    return index < rows->cells.count ? rows->cells.items[index] : (CsvCell){rows->row, rows->row, false};
}

static void note_first(CsvCell *first, CsvCell cell) {
    if (!first->start)
        *first = cell;
}

static void survey_cell(Survey *survey, CsvCell cell, const CsvOptions *options) {
    if (csv_cell_is_missing(cell, options)) {
        survey->missing++;
        survey->empty += cell.start == cell.end;
        return;
    }
    const unsigned readings = csv_cell_readings(cell);
    const unsigned allowed = options->decimal == '.'   ? READS_WITH_POINT
                             : options->decimal == ',' ? READS_WITH_COMMA
                                                       : READS_EITHER_WAY;
    if (!(readings & allowed)) {
        survey->words++;
        note_first(&survey->word, cell);
        return;
    }
    survey->numbers++;
    if (readings == READS_WITH_POINT || readings == READS_WITH_COMMA)
        note_first(readings == READS_WITH_POINT ? &survey->only_point : &survey->only_comma, cell);
    else if (readings & READINGS_DIFFER)
        note_first(memchr(cell.start, '.', (size_t)(cell.end - cell.start)) ? &survey->unclear_point
                                                                            : &survey->unclear_comma,
                   cell);
}

static bool is_summary_label(CsvCell cell) {
    static const char *const labels[] = {"total", "totals", "grand total", "sum", "mean", "average"};
    cell.end -= cell.end > cell.start && cell.end[-1] == ':';
    for (size_t i = 0; i < COUNT_OF(labels); i++)
        if (csv_cell_is(cell, labels[i]))
            return true;
    return false;
}

static bool survey_rows(Reader *reader) {
    const size_t most = reader->options->most_rows ? reader->options->most_rows : SIZE_MAX;
    CsvCell last_start = {0};
    for (reader->rows.at = reader->body; reader->table->row_count < most && csv_next_row(&reader->rows);) {
        if (!check_quotes(reader))
            return false;
        if (is_remark(reader))
            continue;
        if (!check_width(reader))
            return false;
        for (size_t i = 0; i < reader->table->columns.count; i++)
            survey_cell(&reader->surveys[i], cell_at(&reader->rows, i), reader->options);
        reader->table->row_count++;
        last_start = reader->rows.cells.items[0];
    }
    if (most == SIZE_MAX && reader->table->row_count > 1 && is_summary_label(last_start))
        text_error(new_doubt(reader->table), reader->text, last_start.start,
                   "the last row, '%.*s', is read as data; pass rows = %zu to leave it out, or rows = %zu to "
                   "keep it",
                   SHOWN(last_start), reader->table->row_count - 1, reader->table->row_count);
    return true;
}

static bool choose_text_columns(Reader *reader) {
    CsvTable *const table = reader->table;
    for (size_t k = 0; k < reader->options->text_column_count; k++) {
        size_t i = 0;
        while (i < table->columns.count &&
               strcmp(table->columns.items[i].name, reader->options->text_columns[k]) != 0)
            i++;
        if (i == table->columns.count)
            return error_set(reader->error, "'text' names the column '%.200s', which the file does not have",
                             reader->options->text_columns[k]);
        reader->surveys[i].is_text = true;
    }
    for (size_t i = 0; i < table->columns.count; i++) {
        Survey *const survey = &reader->surveys[i];
        const bool is_odd = !survey->is_text && survey->words > 0 && survey->numbers >= survey->words;
        if (is_odd && survey->words == 1 && survey->word.start < next_line(after_space(reader->body)))
            text_error(new_doubt(table), reader->text, survey->word.start,
                       "the column '%.200s' is read as text, because it starts with '%.*s'; if that is its "
                       "name, pass skip to count the lines above it; if it is a unit or stands for no value, "
                       "pass missing = \"%.*s\"",
                       table->columns.items[i].name, SHOWN(survey->word), SHOWN(survey->word));
        else if (is_odd)
            text_error(
                new_doubt(table), reader->text, survey->word.start,
                "the column '%.200s' is read as text, because '%.*s' is not a number; correct it, or pass "
                "missing = \"%.*s\" or text = \"%.200s\"",
                table->columns.items[i].name, SHOWN(survey->word), SHOWN(survey->word),
                table->columns.items[i].name);
        survey->is_text |= survey->words > 0;
    }
    return true;
}

/* A column's own cells decide, then those of the other columns, then the separator. */
static bool choose_decimal(Reader *reader, Survey *survey, bool file_has_point, bool file_has_comma) {
    if (reader->options->decimal) {
        survey->decimal = reader->options->decimal;
        return true;
    }
    if (survey->only_point.start && survey->only_comma.start)
        return text_error(
            reader->error, reader->text,
            survey->only_point.start > survey->only_comma.start ? survey->only_point.start
                                                                : survey->only_comma.start,
            "this column has both a decimal point ('%.*s') and a decimal comma ('%.*s'); use one",
            SHOWN(survey->only_point), SHOWN(survey->only_comma));
    const char separator = reader->rows.separator;
    const bool unclear = survey->unclear_comma.start || survey->unclear_point.start;
    if (!unclear || survey->only_point.start || survey->only_comma.start) {
        survey->decimal = survey->only_comma.start ? ',' : '.';
    } else if (file_has_point != file_has_comma) {
        survey->decimal = file_has_comma ? ',' : '.';
    } else if (!survey->unclear_comma.start && !file_has_comma) {
        survey->decimal = '.';
        if (separator == ';')
            text_error(
                new_doubt(reader->table), reader->text, survey->unclear_point.start,
                "'%.*s' is read with a decimal point; pass decimal = \",\" if the point marks thousands, or "
                "decimal = \".\" to say that it does not",
                SHOWN(survey->unclear_point));
    } else if (separator == ';' && !survey->unclear_point.start && !file_has_point) {
        survey->decimal = ',';
    } else {
        const CsvCell cell = survey->unclear_comma.start ? survey->unclear_comma : survey->unclear_point;
        return text_error(reader->error, reader->text, cell.start,
                          "'%.*s' may have a decimal mark or a mark of thousands; pass decimal = \",\" or "
                          "decimal = \".\"",
                          SHOWN(cell));
    }
    return true;
}

static bool choose_decimals(Reader *reader) {
    const size_t width = reader->table->columns.count;
    bool has_point = false, has_comma = false;
    for (size_t i = 0; i < width; i++) {
        has_point |= !reader->surveys[i].is_text && reader->surveys[i].only_point.start;
        has_comma |= !reader->surveys[i].is_text && reader->surveys[i].only_comma.start;
    }
    for (size_t i = 0; i < width; i++)
        if (!reader->surveys[i].is_text && !choose_decimal(reader, &reader->surveys[i], has_point, has_comma))
            return false;
    return true;
}

static void mark_missing(CsvColumn *column, size_t row, size_t row_count) {
    if (!column->missing)
        column->missing = NEW(bool, row_count);
    column->missing[row] = true;
}

static bool store_cell(Reader *reader, size_t index, size_t row) {
    CsvColumn *const column = &reader->table->columns.items[index];
    const CsvCell cell = cell_at(&reader->rows, index);
    if (!column->numbers) {
        if (cell.start == cell.end)
            mark_missing(column, row, reader->table->row_count);
        ARRAY_RESERVE(column->text, column->text.count + (size_t)(cell.end - cell.start) + 1);
        column->text.count += csv_cell_text(column->text.items + column->text.count, cell) + 1;
        return true;
    }
    if (reader->surveys[index].missing && csv_cell_is_missing(cell, reader->options)) {
        mark_missing(column, row, reader->table->row_count);
        column_push_integer(column->numbers, 0);
        return true;
    }
    return csv_push_number(column->numbers, cell, reader->surveys[index].decimal) ||
           text_error(reader->error, reader->text, cell.start,
                      memchr(cell.start, '[', (size_t)(cell.end - cell.start))
                          ? "'%.*s' is no interval; write the lower end first"
                          : "'%.*s' is too large or too small to be read as a number; pass text = NAME if it "
                            "is a label",
                      SHOWN(cell));
}

static bool store_rows(Reader *reader) {
    CsvTable *const table = reader->table;
    for (size_t i = 0; i < table->columns.count; i++)
        if (!reader->surveys[i].is_text)
            table->columns.items[i].numbers = column_new(table->row_count);
    reader->rows.at = reader->body;
    for (size_t row = 0; row < table->row_count && csv_next_row(&reader->rows);) {
        if (is_remark(reader))
            continue;
        for (size_t i = 0; i < table->columns.count; i++)
            if (!store_cell(reader, i, row))
                return false;
        row++;
    }
    return true;
}

/* Spreadsheets save the columns around a table that were once touched. */
static void drop_blank_columns(Reader *reader) {
    CsvTable *const table = reader->table;
    size_t kept = 0;
    for (size_t i = 0; i < table->columns.count; i++) {
        const CsvColumn column = table->columns.items[i];
        const bool is_last_hope = kept == 0 && i + 1 == table->columns.count;
        if (reader->surveys[i].is_named || reader->surveys[i].empty < table->row_count || is_last_hope)
            table->columns.items[kept++] = column;
        else
            column_free(column);
    }
    table->columns.count = kept;
}

static bool check_names(Reader *reader, const char *header) {
    const CsvTable *const table = reader->table;
    const char **const names = NEW(const char *, table->columns.count);
    for (size_t i = 0; i < table->columns.count; i++)
        names[i] = table->columns.items[i].name;
    const size_t repeat = names_first_repeat(names, table->columns.count);
    free(names);
    return repeat == NAME_ABSENT ||
           text_error(reader->error, reader->text, header,
                      "two columns are named '%.200s'; rename one, or pass header = false and skip = 1",
                      table->columns.items[repeat].name);
}

bool csv_read(CsvTable *table, const char *text, const CsvOptions *options, Error *error) {
    *table = (CsvTable){0};
    const CsvLayout layout = csv_find_layout(text, options);
    Reader reader = {.text = text,
                     .options = options,
                     .rows = {.at = layout.start, .separator = layout.separator},
                     .table = table,
                     .error = error};
    const bool read = read_header(&reader) && check_names(&reader, layout.start) && survey_rows(&reader) &&
                      choose_text_columns(&reader) && choose_decimals(&reader) && store_rows(&reader);
    if (read)
        drop_blank_columns(&reader);
    free(reader.surveys);
    free(reader.rows.cells.items);
    return read;
}
