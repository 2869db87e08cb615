/* Every table that is read has columns of one length, and every list of numbers the length asked for. */
#include "runtime/io/csv.h"
#include "runtime/io/numbers.h"
#include "runtime/io/text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static size_t cell_count(const CsvColumn *column) {
    size_t count = column->numbers ? column_count(column->numbers) : 0;
    for (size_t i = 0; i < column->text.count; i++)
        count += column->text.items[i] == '\0';
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    PlainText text;
    Error error;
    if (!plain_text_decode(&text, (const char *)data, size, &error))
        return 0;
    const CsvOptions options[] = {
        {0}, {.separator = ",; \t"[size % 4], .decimal = ".,"[size / 4 % 2], .header = HEADER_ABSENT}};
    for (size_t k = 0; k < COUNT_OF(options); k++) {
        CsvTable table;
        if (csv_read(&table, text.bytes, &options[k], &error))
            for (size_t i = 0; i < table.columns.count; i++)
                if (cell_count(&table.columns.items[i]) != table.row_count)
                    abort();
        csv_table_free(&table);
    }
    Column *const numbers = numbers_read(text.bytes, 1 + size % 8, &error);
    if (numbers && column_count(numbers) != 1 + size % 8)
        abort();
    column_release(numbers);
    plain_text_free(&text);
    return 0;
}
