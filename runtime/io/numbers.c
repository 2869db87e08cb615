#include "runtime/io/numbers.h"

#include "runtime/io/scanner.h"
#include "runtime/io/text.h"

Column *numbers_read(const char *text, size_t count, Error *error) {
    Column *const numbers = column_new(0);
    for (const char *at = text; column_count(numbers) < count;) {
        const char *const word = after_space(at);
        at = word_end(word);
        if (at > word && column_push_text(numbers, word, (size_t)(at - word)))
            continue;
        if (at == word)
            text_error(error, text, word, "the file ends after %zu of %zu numbers", column_count(numbers),
                       count);
        else
            text_error(error, text, word, "this should be number %zu of %zu, but is no number",
                       column_count(numbers) + 1, count);
        column_release(numbers);
        return NULL;
    }
    return numbers;
}
