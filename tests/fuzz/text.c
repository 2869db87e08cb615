/* Any bytes are refused, or become plain text that decoding again does not change. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/io/text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    PlainText text, again;
    Error error;
    if (!plain_text_decode(&text, (const char *)data, size, &error))
        return 0;
    if (strlen(text.bytes) != text.length || strchr(text.bytes, '\r'))
        abort();
    if (plain_text_decode(&again, text.bytes, text.length, &error)) {
        /* Each decoding takes off one DOS end-of-file mark. */
        if (again.length + 1 < text.length || memcmp(again.bytes, text.bytes, again.length) != 0)
            abort();
        plain_text_free(&again);
    }
    plain_text_free(&text);
    return 0;
}
