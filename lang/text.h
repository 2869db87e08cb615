/* A growing string. {0} is the empty one; `bytes` ends in a NUL once anything has been added. */
#ifndef RIG_LANG_TEXT_H
#define RIG_LANG_TEXT_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    char *bytes;
    size_t length, capacity;
} Text;

void text_free(Text *text);
/* Never NULL; valid until the text changes. */
const char *text_string(const Text *text);
void text_add(Text *text, const char *string);
void text_add_bytes(Text *text, const char *bytes, size_t length);
void text_add_repeated(Text *text, char byte, size_t count);
void text_printf(Text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
void text_vprintf(Text *text, const char *format, va_list arguments) __attribute__((format(printf, 2, 0)));
/* In double quotes, with escapes that both JSON and a script read. */
void text_add_quoted(Text *text, const char *string);

/* How many characters some UTF-8 holds. */
size_t utf8_count(const char *bytes, size_t length);

/* The candidate that `word` is most likely a slip for, or NULL if none is close. */
const char *did_you_mean(const char *word, const char *const *candidates, size_t count);
/* Adds "; did you mean 'x'?" if a candidate is close, or else "; the PLURAL are a, b and c". */
void text_add_suggestion(Text *text, const char *word, const char *plural, const char *const *candidates,
                         size_t count);

#endif
