#include "runtime/io/newick_parser.h"

#include <string.h>

#include "runtime/io/newick.h"
#include "runtime/io/text.h"

enum { DEPTH_LIMIT = 50000 };

static const char DIGITS[] = "0123456789";

void newick_parser_init(NewickParser *parser, const char *text, Error *error) {
    *parser = (NewickParser){.scanner = {.start = text, .at = text, .error = error}};
}

void name_list_clear(NameList *names) {
    while (names->count)
        free(names->items[--names->count]);
}

void newick_parser_free(NewickParser *parser) {
    name_list_clear(&parser->keys);
    name_list_clear(&parser->taxa);
    free(parser->keys.items);
    free(parser->taxa.items);
    name_index_free(&parser->key_index);
    scanner_free(&parser->scanner);
    tree_builder_free(parser->builder);
    free(parser->open.items);
}

static bool ends_name(char letter) {
    return !letter || letter == '\n' || letter == '(' || letter == ')' || letter == ',' || letter == ':' ||
           letter == ';' || letter == '[';
}

/* The end of a mark of PAML's (#1, $2, or an age such as @0.35), or NULL if none is here. */
static const char *mark_end(const char *at) {
    if (*at != '#' && *at != '$' && *at != '@')
        return NULL;
    const char *const number = after_blanks(at + 1), *const end = number + strspn(number, "0123456789.");
    return end > number && (ends_name(*end) || blank_size(end)) ? end : NULL;
}

/* A bare name may hold blanks, though the standard forbids it. */
static bool read_name(NewickParser *parser) {
    Scanner *const scanner = &parser->scanner;
    if (scanner_at_quote(scanner))
        return scanner_quoted(scanner);
    const char *const start = scanner->at, *end = start;
    for (; !ends_name(*end); end++) {
        if (!mark_end(end))
            continue;
        const bool apart = end == start || before_blanks(start, end) < end;
        if (apart || (*end != '@' && !parser->hash_in_names)) {
            parser->split_at_hash |= !apart;
            break;
        }
    }
    scanner_set_word(scanner, start, before_blanks(start, end));
    scanner->at = end;
    return true;
}

/* A mark with a fraction is an estimate that PAML printed, not a class. */
static void apply_mark(NewickParser *parser, const char *mark) {
    const char *const number = after_blanks(mark + 1);
    const size_t digits = strspn(number, DIGITS);
    if (*mark != '@' && number[digits] != '.' && digits <= 4)
        tree_builder_set_label(parser->builder, (uint16_t)strtoul(number, NULL, 10), *mark == '$');
}

static bool read_length(NewickParser *parser) {
    Scanner *const scanner = &parser->scanner;
    scanner->at++;
    if (!scanner_skip(scanner))
        return false;
    const char *const start = scanner->at, *end = start;
    while (!ends_name(*end) && !blank_size(end) && !mark_end(end))
        end++;
    const size_t size = (size_t)(end - start);
    if (size == 0)
        return SCANNER_FAIL(scanner, start,
                            "a branch length must follow the colon; write one, or remove the colon");
    if (!tree_builder_set_length_text(parser->builder, start, size))
        return SCANNER_FAIL(scanner, start,
                            "'%.*s' is not a branch length; a name that holds a colon needs single quotes",
                            size < 60 ? (int)size : 60, start);
    /* In (a:0,1,b:0,2) the fractions would pass for leaves. */
    if (*end == ',' && is_digit(end[1]) && parser->has_named_leaf && strspn(start, DIGITS) == size) {
        const char *const after = end + 1 + strspn(end + 1, DIGITS);
        if (*after == ',' || *after == ')')
            return SCANNER_FAIL(scanner, start, "the length '%.*s' has a decimal comma; Newick needs a point",
                                after - start < 60 ? (int)(after - start) : 60, start);
    }
    scanner->at = end;
    return true;
}

static const char *leaf_name(NewickParser *parser) {
    const char *const word = parser->scanner.word.items;
    const size_t key = name_index_find(&parser->key_index, word);
    parser->has_named_leaf |= word[strspn(word, DIGITS)] != '\0';
    return key == NAME_ABSENT ? word : parser->taxa.items[key];
}

/* All that follows a node's children: its name, then its length and marks in any order. */
static bool read_node(NewickParser *parser, size_t child_count) {
    Scanner *const scanner = &parser->scanner;
    const char *const before = scanner->at;
    if (!scanner_skip(scanner))
        return false;
    const char *const start = scanner->at;
    /* Where the semicolon is left out, the next line is not the root's name. */
    const bool is_past_tree =
        child_count && !parser->open.count && memchr(before, '\n', (size_t)(start - before));
    if (is_past_tree)
        scanner_set_word(scanner, start, start);
    else if (!read_name(parser))
        return false;
    char found[24];
    if (child_count == 0 && scanner->word.count == 0)
        return SCANNER_FAIL(scanner, start, "expected the name of a leaf or '(', but found %s",
                            describe_character(found, start));
    const bool is_quoted_mark = child_count && mark_end(scanner->word.items);
    tree_builder_add(parser->builder, child_count,
                     is_quoted_mark ? NULL
                     : child_count  ? scanner->word.items
                                    : leaf_name(parser),
                     NULL);
    if (is_quoted_mark)
        apply_mark(parser, scanner->word.items);
    for (bool has_length = false; scanner_skip(scanner);) {
        const char *const at = scanner->at;
        if (*at == ':' && !has_length) {
            if (!read_length(parser))
                return false;
            has_length = true;
        } else if (mark_end(at)) {
            apply_mark(parser, at);
            scanner->at = mark_end(at);
        } else if (*at == '\'' && (at[1] == '#' || at[1] == '$')) {
            if (!scanner_quoted(scanner))
                return false;
            if (mark_end(scanner->word.items))
                apply_mark(parser, scanner->word.items);
        } else {
            return true;
        }
    }
    return false;
}

static bool fail_after_node(NewickParser *parser) {
    Scanner *const scanner = &parser->scanner;
    if (!*scanner->at || *scanner->at == ';')
        return SCANNER_FAIL(scanner, parser->open.items[parser->open.count - 1].bracket,
                            "this '(' is never closed: the tree ends with %zu open %s", parser->open.count,
                            parser->open.count == 1 ? "bracket" : "brackets");
    char found[24];
    return SCANNER_FAIL(
        scanner, scanner->at,
        "expected ',' or ')', but found %s; a name that holds punctuation needs single quotes",
        describe_character(found, scanner->at));
}

static bool read_nodes(NewickParser *parser) {
    Scanner *const scanner = &parser->scanner;
    for (size_t node_count = 0; scanner_skip(scanner); scanner->at++) {
        if (++node_count > TREE_NODE_LIMIT)
            return SCANNER_FAIL(scanner, scanner->at, "the tree has more than the limit of %d nodes",
                                TREE_NODE_LIMIT);
        if (*scanner->at == '(') {
            if (parser->open.count == DEPTH_LIMIT)
                return SCANNER_FAIL(scanner, scanner->at, "brackets are nested more than %d deep",
                                    DEPTH_LIMIT);
            ARRAY_PUSH(parser->open, (OpenClade){scanner->at, 1});
            continue;
        }
        if (!read_node(parser, 0))
            return false;
        while (parser->open.count && *scanner->at == ')') {
            scanner->at++;
            if (!read_node(parser, parser->open.items[--parser->open.count].child_count))
                return false;
        }
        if (parser->open.count == 0)
            return true;
        if (*scanner->at != ',')
            return fail_after_node(parser);
        parser->open.items[parser->open.count - 1].child_count++;
    }
    return false;
}

static bool read_tree_end(Scanner *scanner) {
    if (*scanner->at == ')')
        return SCANNER_FAIL(scanner, scanner->at, "this ')' closes no '('");
    if (*scanner->at == ',' || *scanner->at == ':')
        return SCANNER_FAIL(scanner, scanner->at,
                            "this '%c' is outside the tree's brackets; a '(' is missing", *scanner->at);
    scanner->at += *scanner->at == ';';
    return true;
}

Tree *newick_parser_next(NewickParser *parser) {
    Scanner *const scanner = &parser->scanner;
    const char *const start = scanner->at;
    if (!parser->builder)
        parser->builder = tree_builder_new();
    parser->split_at_hash = parser->has_named_leaf = false;
    if (!read_nodes(parser) || !read_tree_end(scanner)) {
        tree_builder_free(parser->builder);
        parser->builder = NULL;
        parser->open.count = 0;
        return NULL;
    }
    Error cause;
    Tree *const tree = tree_builder_finish(parser->builder, &cause);
    if (!tree && parser->split_at_hash) {
        /* Names such as lane_1#5 and lane_1#6. */
        parser->hash_in_names = true;
        scanner->at = start;
        return newick_parser_next(parser);
    }
    if (!tree)
        SCANNER_FAIL(scanner, after_space(start), "%s", cause.message);
    return tree;
}

Tree *newick_parse(const char *text, Error *error) {
    NewickParser parser;
    newick_parser_init(&parser, text, error);
    Tree *tree = newick_parser_next(&parser);
    Scanner *const scanner = &parser.scanner;
    if (tree &&
        !(scanner_skip(scanner) &&
          (!*scanner->at || SCANNER_FAIL(scanner, scanner->at, "text follows the end of the tree")))) {
        tree_release(tree);
        tree = NULL;
    }
    newick_parser_free(&parser);
    return tree;
}
