/* The first data or characters block of a NEXUS file. */
#include <string.h>

#include "runtime/io/scanner.h"
#include "runtime/io/sequences.h"
#include "runtime/io/text.h"

typedef struct {
    Scanner scanner;
    SequenceFile *file;
    size_t count, length; /* 0 until declared */
    bool interleaved;
    char missing, gap, match;
    const char *counted; /* `line` is the line of this place */
    size_t line;
} Matrix;

static bool apply_datatype(Matrix *matrix) {
    Scanner *const scanner = &matrix->scanner;
    if (scanner_word_is(scanner, "dna") || scanner_word_is(scanner, "rna") ||
        scanner_word_is(scanner, "nucleotide"))
        matrix->file->type = SEQUENCE_DNA;
    else if (scanner_word_is(scanner, "protein"))
        matrix->file->type = SEQUENCE_PROTEIN;
    else if (scanner_word_is(scanner, "continuous"))
        return SCANNER_FAIL(scanner, scanner->at, "continuous characters are no alignment; save them as CSV");
    return true;
}

static bool read_setting(Matrix *matrix, const char *key) {
    Scanner *const scanner = &matrix->scanner;
    if (!scanner_skip(scanner))
        return false;
    if (strcasecmp(key, "transpose") == 0 || strcasecmp(key, "nolabels") == 0)
        return SCANNER_FAIL(scanner, scanner->at,
                            "a matrix with '%s' is not read; save it with a named row for each taxon", key);
    matrix->interleaved |= strcasecmp(key, "interleave") == 0;
    if (*scanner->at != '=')
        return true;
    scanner->at++;
    if (!scanner_token(scanner))
        return false;
    const char *const value = scanner->word.items;
    if (strcasecmp(key, "ntax") == 0)
        matrix->count = strtoull(value, NULL, 10);
    else if (strcasecmp(key, "nchar") == 0)
        matrix->length = strtoull(value, NULL, 10);
    else if (strcasecmp(key, "interleave") == 0)
        matrix->interleaved = !scanner_word_is(scanner, "no");
    else if (strcasecmp(key, "missing") == 0)
        matrix->missing = *value;
    else if (strcasecmp(key, "gap") == 0)
        matrix->gap = *value;
    else if (strcasecmp(key, "matchchar") == 0)
        matrix->match = *value;
    return strcasecmp(key, "datatype") != 0 || apply_datatype(matrix);
}

static bool read_settings(Matrix *matrix) {
    Scanner *const scanner = &matrix->scanner;
    while (scanner_token(scanner)) {
        if (scanner_at_command_end(scanner))
            return true;
        char key[16];
        snprintf(key, sizeof key, "%s", scanner->word.items);
        if (!read_setting(matrix, key))
            return false;
    }
    return false;
}

/* {AG} or (A,G): an IUPAC letter in DNA, and otherwise an unknown state. */
static bool read_state_set(Matrix *matrix, size_t row) {
    Scanner *const scanner = &matrix->scanner;
    const char *const end = scanner->at + strcspn(scanner->at, ")}\n;");
    if (*end != ')' && *end != '}')
        return SCANNER_FAIL(scanner, scanner->at, "this set of states is never closed");
    StateSet bases = 0;
    for (const char *at = scanner->at; at < end; at++)
        bases |= alphabet_letter_states(SEQUENCE_DNA, (unsigned char)*at);
    const char letter[2] = {(char)(matrix->file->type == SEQUENCE_DNA ? alphabet_base_letter(bases) : '?')};
    sequence_file_append(matrix->file, row, letter, letter + 1, true);
    scanner->at = end + 1;
    return true;
}

static bool read_line_of_states(Matrix *matrix, size_t row) {
    Scanner *const scanner = &matrix->scanner;
    while (true) {
        const char *const end = scanner->at + strcspn(scanner->at, "\n;[({");
        sequence_file_append(matrix->file, row, scanner->at, end, true);
        scanner->at = end;
        if (!*end || *end == '\n' || *end == ';')
            return true;
        if (!(*end == '[' ? scanner_skip_comment(scanner) : read_state_set(matrix, row)))
            return false;
    }
}

static bool fail_length(Matrix *matrix, const Sequence *sequence, size_t length) {
    return error_at(matrix->scanner.error, sequence->line, 0,
                    "sequence '%.200s' has %zu sites, but nchar is %zu", sequence->name, length,
                    matrix->length);
}

static bool read_whole_sequence(Matrix *matrix, size_t row) {
    Scanner *const scanner = &matrix->scanner;
    const Sequence *const sequence = &matrix->file->sequences.items[row];
    size_t before;
    do {
        before = sequence->length;
        if (!read_line_of_states(matrix, row) || !scanner_skip(scanner))
            return false;
    } while (sequence->length < matrix->length && *scanner->at && *scanner->at != ';');
    return sequence->length <= matrix->length ||
           fail_length(matrix, sequence, before ? before : sequence->length);
}

/* The row of the name just read: in a later block, an earlier one. */
static bool find_row(size_t *row, Matrix *matrix, size_t turn) {
    Scanner *const scanner = &matrix->scanner;
    SequenceFile *const file = matrix->file;
    const char *const name = scanner->word.items;
    const size_t count = file->sequences.count;
    if (!matrix->interleaved || count == 0 ||
        (turn == count && strcmp(file->sequences.items[0].name, name) != 0)) {
        for (; matrix->counted < scanner->at; matrix->counted++)
            matrix->line += *matrix->counted == '\n';
        *row = sequence_file_add(file, name, name + scanner->word.count, matrix->line);
        matrix->counted = scanner->at;
        return true;
    }
    *row = turn % count;
    return strcmp(file->sequences.items[*row].name, name) == 0 ||
           SCANNER_FAIL(scanner, scanner->at,
                        "expected the sequence '%.200s' here: every block must list the same names in order",
                        file->sequences.items[*row].name);
}

static void respell(const Matrix *matrix, LetterArray *letters) {
    if (matrix->missing == '?' && matrix->gap == '-' && matrix->match == '.')
        return;
    for (char *at = letters->items; at && at < letters->items + letters->count; at++)
        *at = (char)(*at == matrix->missing ? '?'
                     : *at == matrix->gap   ? '-'
                     : *at == matrix->match ? '.'
                                            : *at);
}

static bool read_rows(Matrix *matrix) {
    Scanner *const scanner = &matrix->scanner;
    SequenceFile *const file = matrix->file;
    const char *const start = scanner->at;
    if (matrix->length == 0)
        return SCANNER_FAIL(scanner, start, "the matrix needs 'dimensions nchar=…;' before it");
    for (size_t turn = 0, row;; turn++) {
        if (!scanner_skip(scanner))
            return false;
        if (!*scanner->at || *scanner->at == ';')
            break;
        if (!scanner_token(scanner) || !find_row(&row, matrix, turn) ||
            !(matrix->interleaved ? read_line_of_states : read_whole_sequence)(matrix, row))
            return false;
    }
    for (size_t i = 0; i < file->sequences.count; i++) {
        if (file->sequences.items[i].length != matrix->length)
            return fail_length(matrix, &file->sequences.items[i], file->sequences.items[i].length);
        respell(matrix, &file->storage.items[i]);
    }
    return (file->sequences.count > 0 && (matrix->count == 0 || matrix->count == file->sequences.count)) ||
           SCANNER_FAIL(scanner, start, "ntax is %zu, but the matrix holds %zu sequences", matrix->count,
                        file->sequences.count);
}

static bool read_commands(Matrix *matrix) {
    Scanner *const scanner = &matrix->scanner;
    bool in_data = false, read = true;
    while (read && *scanner->at) {
        if (!scanner_token(scanner))
            return false;
        if (in_data && scanner_word_is(scanner, "matrix"))
            return read_rows(matrix);
        if (scanner_word_is(scanner, "begin")) {
            read = scanner_token(scanner);
            in_data = read && (scanner_word_is(scanner, "data") || scanner_word_is(scanner, "characters"));
            read = read && scanner_end_command(scanner);
        } else if (in_data &&
                   (scanner_word_is(scanner, "dimensions") || scanner_word_is(scanner, "format"))) {
            read = read_settings(matrix);
        } else {
            read = scanner_end_command(scanner);
        }
    }
    return read && error_set(scanner->error, "this NEXUS file has no data or characters block with a matrix");
}

bool sequence_file_read_nexus(SequenceFile *file, const char *text, Error *error) {
    Matrix matrix = {.scanner = {.start = text, .at = after_space(text) + strlen("#NEXUS"), .error = error},
                     .file = file,
                     .missing = '?',
                     .gap = '-',
                     .match = '.',
                     .counted = text,
                     .line = 1};
    const bool read = read_commands(&matrix);
    scanner_free(&matrix.scanner);
    return read;
}
