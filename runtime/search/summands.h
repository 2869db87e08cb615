/* A node of a lowered graph, read as a sum of scaled parts. */
#ifndef RIG_SEARCH_SUMMANDS_H
#define RIG_SEARCH_SUMMANDS_H

#include "runtime/dag/graph.h"
#include "runtime/memory.h"

/* scale * node, or where there is an axis the weighted sum of that over its rows. */
typedef struct {
    NodeId node, scale;
    AxisId axis;
    NodeId weight;
} Summand;

typedef ARRAY(Summand) Summands;
typedef ARRAY(NodeId) NodeList;

typedef bool NodeTest(NodeId node, void *state);
bool node_varies(NodeId node, void *graph);

/* Appends summands that add up to `whole` and are all defined exactly where it is. Only nodes that are `open`
 * are taken apart, and only nodes that are not become factors of a scale. */
void summands_collect(Summands *summands, Graph *graph, Summand whole, NodeTest *open, void *state);

Summand summand_of(Graph *graph, NodeId node);
NodeId summand_node(Graph *graph, Summand summand);

#endif
