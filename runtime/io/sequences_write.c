#include <string.h>

#include "runtime/io/sequences.h"
#include "runtime/io/text.h"

enum { FASTA_WIDTH = 60, PHYLIP_NAME_WIDTH = 10 };

/* FASTA and PHYLIP end a name at a blank, so blanks become underscores, which match them again. */
static void write_name(FILE *stream, const char *name, SequenceFormat format) {
    const bool quoted = format == SEQUENCES_NEXUS && name[strcspn(name, " \t\n()[]{}/\\,;:=*'\"`+-<>")];
    if (quoted)
        fputc('\'', stream);
    for (; *name; name++) {
        if (quoted && *name == '\'')
            fputc('\'', stream);
        fputc(!quoted && (unsigned char)*name <= ' ' ? '_' : *name, stream);
    }
    if (quoted)
        fputc('\'', stream);
}

static void write_header(FILE *stream, const Alignment *alignment, SequenceFormat format, size_t length) {
    const SequenceType type = alignment->alphabet.type;
    if (format == SEQUENCES_PHYLIP)
        fprintf(stream, "%zu %zu\n", alignment->sequence_count, length);
    else if (format == SEQUENCES_NEXUS)
        fprintf(stream,
                "#NEXUS\nbegin data;\ndimensions ntax=%zu nchar=%zu;\nformat datatype=%s missing=? "
                "gap=-;\nmatrix\n",
                alignment->sequence_count, length,
                type == SEQUENCE_PROTEIN  ? "protein"
                : type == SEQUENCE_BINARY ? "standard"
                                          : "dna");
}

bool sequence_file_write(FILE *stream, const Alignment *alignment, SequenceFormat format, Error *error) {
    const size_t length = alignment->site_count * alignment->alphabet.width;
    if (alignment->weights)
        return error_set(error,
                         "an alignment whose counts are not whole numbers cannot be written as sequences");
    if (length > TEXT_SIZE_LIMIT / alignment->sequence_count)
        return error_set(error, "the alignment's sites would take more than the limit of %zu GiB",
                         TEXT_SIZE_LIMIT >> 30);
    size_t name_width = PHYLIP_NAME_WIDTH;
    for (size_t i = 0; i < alignment->sequence_count; i++)
        name_width = strlen(alignment->names[i]) > name_width ? strlen(alignment->names[i]) : name_width;
    write_header(stream, alignment, format, length);
    for (size_t i = 0; i < alignment->sequence_count; i++) {
        char *const letters = alignment_letters(alignment, i);
        if (format == SEQUENCES_FASTA) {
            fputc('>', stream);
            write_name(stream, alignment->names[i], format);
            for (size_t start = 0; start < length; start += FASTA_WIDTH)
                fprintf(stream, "\n%.*s", FASTA_WIDTH, letters + start);
        } else {
            write_name(stream, alignment->names[i], format);
            fprintf(stream, "%*s", (int)(name_width - strlen(alignment->names[i]) + 2), "");
            fputs(letters, stream);
        }
        fputc('\n', stream);
        free(letters);
    }
    if (format == SEQUENCES_NEXUS)
        fputs(";\nend;\n", stream);
    return true;
}
