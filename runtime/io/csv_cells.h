/* Splitting a table's text into rows and cells, and what a cell's spelling says. */
#ifndef RIG_IO_CSV_CELLS_H
#define RIG_IO_CSV_CELLS_H

#include "runtime/io/csv.h"

/* Without the blanks and quotes around it. Inside quotes, a quote is still doubled. */
typedef struct {
    const char *start, *end;
    bool quoted;
} CsvCell;

typedef struct {
    const char *at; /* the start of the next row */
    char separator; /* NUL if there is one column */
    ARRAY(CsvCell) cells;
    const char *row;        /* the start of the latest one */
    const char *open_quote; /* set if a quote in it is never closed */
    bool after_gap;         /* an empty row came before it */
} CsvRows;

/* Moves to the next row that is not empty; false at the end. */
bool csv_next_row(CsvRows *rows);

/* The ways in which a cell reads as a number or an interval; none for text. */
enum { READS_WITH_POINT = 1, READS_WITH_COMMA = 2, READS_EITHER_WAY = 3, READINGS_DIFFER = 4 };
unsigned csv_cell_readings(CsvCell cell);
/* Whatever the case. */
bool csv_cell_is(CsvCell cell, const char *word);
bool csv_cell_is_missing(CsvCell cell, const CsvOptions *options);
/* The cell reads with that decimal mark. False if the number is out of range, or its ends are reversed. */
bool csv_push_number(Column *column, CsvCell cell, char decimal);
/* Writes the cell's text and a NUL, at most one byte more than the cell spans, and returns its length. */
size_t csv_cell_text(char *text, CsvCell cell);

typedef struct {
    char separator;
    const char *start; /* of the header, or of the first row if there is none */
} CsvLayout;

CsvLayout csv_find_layout(const char *text, const CsvOptions *options);

#endif
