/* What `write` shares with `plot`. */
#ifndef RIG_LANG_WRITE_H
#define RIG_LANG_WRITE_H

#include "lang/value.h"

/* Whether the value is a record of equally long lists, which serves as a table. */
bool record_is_columns(Value value);

#endif
