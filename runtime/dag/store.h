/* What the builders of graph.h share, and nothing else sees. */
#ifndef RIG_DAG_STORE_H
#define RIG_DAG_STORE_H

#include "runtime/dag/graph.h"

/* Finds or adds the node. The caller sets kind, op, shape, index, operands and the payload, which is copied;
 * `axis` only for data; and `total` if the node is defined wherever its operands are. */
NodeId store_intern(Graph *graph, Node node);
/* Records the reason and returns NO_NODE. */
NodeId store_refuse(Graph *graph, GraphFailure reason);

/* The truth value [0, 1], as one node that only an OP_SELECT may use. */
NodeId store_undecided(Graph *graph);

static inline bool shape_equal(Shape a, Shape b) {
    return a.rank == b.rank && a.rows == b.rows && a.columns == b.columns;
}

#endif
