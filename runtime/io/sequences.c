#include "runtime/io/sequences.h"

#include <string.h>

#include "runtime/io/scanner.h"
#include "runtime/io/text.h"

void sequence_file_free(SequenceFile *file) {
    for (size_t i = 0; i < file->sequences.count; i++) {
        free(file->sequences.items[i].name);
        free(file->storage.items[i].items);
    }
    free(file->sequences.items);
    free(file->storage.items);
    free(file->block);
    column_release(file->counts);
    *file = (SequenceFile){0};
}

size_t sequence_file_add(SequenceFile *file, const char *name, const char *name_end, size_t line) {
    char *const copy = NEW(char, (size_t)(name_end - name) + 1);
    memcpy(copy, name, (size_t)(name_end - name));
    ARRAY_PUSH(file->sequences, (Sequence){.name = copy, .letters = "", .line = line});
    ARRAY_PUSH(file->storage, (LetterArray){0});
    return file->sequences.count - 1;
}

/* Whether none of eight bytes is a blank, a control or beyond ASCII, nor a digit unless those are kept. */
static bool are_eight_states(const char *at, bool digits_are_states) {
    const uint64_t ones = 0x0101010101010101;
    uint64_t word;
    memcpy(&word, at, sizeof word);
    const uint64_t digits = (word + 0x50 * ones) & ~(word + 0x46 * ones);
    return !((word | ~(word + 0x5f * ones) | (digits_are_states ? 0 : digits)) & 0x80 * ones);
}

/* Returns the end of what it wrote. */
static char *copy_states(char *to, const char *at, const char *end, bool digits_are_states) {
    while (at < end) {
        if (end - at >= 8 && are_eight_states(at, digits_are_states)) {
            memcpy(to, at, 8);
            to += 8;
            at += 8;
        } else if (blank_size(at)) {
            at += blank_size(at);
        } else {
            const char letter = *to = *at++;
            to += letter != '\n' && (digits_are_states || !is_digit(letter));
        }
    }
    return to;
}

void sequence_file_append(SequenceFile *file, size_t sequence, const char *start, const char *end,
                          bool digits_are_states) {
    if (start >= end)
        return;
    LetterArray *const letters = &file->storage.items[sequence];
    ARRAY_RESERVE(*letters, letters->count + (size_t)(end - start));
    letters->count = (size_t)(copy_states(letters->items + letters->count, start, end, digits_are_states) -
                              letters->items);
    file->sequences.items[sequence].letters = letters->items;
    file->sequences.items[sequence].length = letters->count;
}

bool looks_binary(const char *start, const char *end) {
    bool has_digit = false;
    for (const char *at = start; at < end; at++) {
        if (!strchr("01-?. \t\n", *at))
            return false;
        has_digit |= is_digit(*at);
    }
    return has_digit;
}

/* Position numbers, as GenBank prints them, stand apart from the letters; other digits are faults. */
static char *copy_numbered_line(char *to, const char *line, const char *end, bool is_binary) {
    if (!is_binary && line < end && (is_digit(*line) || is_digit(end[-1]))) {
        const char *const after_number = line + strspn(line, "0123456789"), *before_number = end;
        while (before_number > line && is_digit(before_number[-1]))
            before_number--;
        if (before_number > line && blank_size(before_number - 1))
            end = before_number;
        if (blank_size(after_number) || after_number == end)
            line = after_number;
    }
    return copy_states(to, line, end, true);
}

/* Whether the lines up to the first that holds a state are binary. */
static bool fasta_is_binary(const char *text) {
    for (const char *line = after_space(text); *line; line = after_space(next_line(line))) {
        const char *const end = strchrnul(line, '\n');
        if (*line != '>' && *line != ';' && line + strspn(line, "-?. \t") < end)
            return is_digit(line[strspn(line, "-?. \t")]) && line + strspn(line, "0123456789-?. \t") >= end;
    }
    return false;
}

static void read_fasta(SequenceFile *file, const char *text, const SequenceHints *hints) {
    const bool is_binary = hints->type ? hints->type == SEQUENCE_BINARY : fasta_is_binary(text);
    const size_t size = strlen(text);
    char *to = file->block = memory_prefer_huge_pages(NEW(char, size), size);
    Sequence *sequence = NULL;
    size_t number = 1;
    for (const char *line = text; *line; number++) {
        const char *const start = after_blanks(line), *const end = strchrnul(start, '\n');
        if (*start == '>') {
            const char *const name = after_blanks(start + 1);
            const size_t added = sequence_file_add(file, name, word_end(name), number);
            sequence = &file->sequences.items[added];
            sequence->letters = to;
        } else if (*start != ';' && *start != '#' && sequence) {
            to = copy_numbered_line(to, start, before_blanks(start, end), is_binary);
            sequence->length = (size_t)(to - sequence->letters);
        }
        line = end + (*end == '\n');
    }
}

/* Clustal and Stockholm: blocks of lines "NAME LETTERS", with the same names in the same order. */
static bool read_blocks(SequenceFile *file, const char *text, bool is_stockholm, Error *error) {
    const char *const title = after_space(text);
    size_t number = 1, row = 0;
    bool is_first_block = true;
    for (const char *line = text; *line && strncmp(line, "//", 2) != 0; line = next_line(line), number++) {
        const char *const name = after_blanks(line), *const end = strchrnul(line, '\n');
        if (name <= title || *name == '#')
            continue;
        if (name + strspn(name, "*:. \t") >= end) {
            is_first_block &= file->sequences.count == 0;
            continue;
        }
        const char *const name_end = word_end(name);
        const size_t size = (size_t)(name_end - name);
        if (is_first_block)
            sequence_file_add(file, name, name_end, number);
        row %= file->sequences.count;
        const char *const expected = file->sequences.items[row].name;
        if (strlen(expected) != size || memcmp(expected, name, size) != 0)
            return text_error(
                error, text, name,
                "expected the sequence '%.200s' here: every block must list the same names in order",
                expected);
        const char *const letters = after_blanks(name_end);
        sequence_file_append(file, row++, letters, end, false);
        if (looks_binary(letters, word_end(letters)))
            return text_error(error, text, letters, "expected bases or amino acids after the name");
    }
    for (size_t i = 0; is_stockholm && i < file->storage.count; i++)
        for (size_t j = 0; j < file->storage.items[i].count; j++)
            if (file->storage.items[i].items[j] == '.')
                file->storage.items[i].items[j] = '-';
    return file->sequences.count > 0 || error_set(error, "the file holds no sequences");
}

static bool line_holds(const char *line, const char *word) {
    return memmem(line, (size_t)(strchrnul(line, '\n') - line), word, strlen(word)) != NULL;
}

bool sequence_file_read(SequenceFile *file, const char *text, const SequenceHints *hints, Error *error) {
    *file = (SequenceFile){0};
    const char *first = after_space(text);
    if (!*first)
        return error_set(error, "the file is empty; expected an alignment");
    if (text_is_nexus(text))
        return sequence_file_read_nexus(file, text, error);
    if (strncmp(first, "# STOCKHOLM", strlen("# STOCKHOLM")) == 0)
        return read_blocks(file, text, true, error);
    if (is_digit(*first))
        return sequence_file_read_phylip(file, text, hints, error);
    if (*first != '>' && (strncasecmp(first, "CLUSTAL", 7) == 0 || line_holds(first, "sequence alignment")))
        return read_blocks(file, text, false, error);
    while (*first == ';' || *first == '#')
        first = after_space(next_line(first));
    if (*first != '>')
        return text_error(error, text, first,
                          "this is not an alignment: FASTA starts with '>', PHYLIP with two numbers, NEXUS "
                          "with #NEXUS and Clustal with CLUSTAL%s",
                          *first == '(' ? "; it looks like a tree, which read_tree reads" : "");
    read_fasta(file, text, hints);
    return true;
}
