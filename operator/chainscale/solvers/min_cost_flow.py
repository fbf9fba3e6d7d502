"""Minimum-cost flow on large sparse graphs, where a general LP solver takes minutes."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, maximum_flow

from chainscale.model import Ints


def min_cost_flow(tail: Ints, head: Ints, price: Ints, supply: Ints) -> Ints:
    """The cheapest flow on each arc that meets every node's `supply` (negative for a demand).

    Arcs have no capacity and no negative price, and every node must reach every other. This is the primal-dual
    method: move the node potentials by the distances from what is left to send, then fill the arcs that became free.
    """
    nodes = len(supply)
    source, sink = nodes, nodes + 1
    start, end = np.concatenate([tail, head]), np.concatenate([head, tail])  # each arc, then its reverse
    pair = start * nodes + end
    reduced = np.concatenate([price, -price])
    order = np.lexsort((reduced, pair))
    flow, left = np.zeros_like(price), supply.copy()
    while left.any():
        room = np.concatenate([np.full_like(flow, left.clip(0).sum()), flow])
        usable = order[room[order] > 0]
        usable = usable[np.diff(pair[usable], prepend=-1) != 0]  # of parallel arcs, the cheapest
        senders, receivers = np.flatnonzero(left > 0), np.flatnonzero(left < 0)
        graph = csr_array((reduced[usable].astype(float), (start[usable], end[usable])), (nodes, nodes))
        distance = dijkstra(graph, indices=senders, min_only=True).astype(np.int64)
        reduced += distance[start] - distance[end]

        free = usable[reduced[usable] == 0]
        rows = np.concatenate([start[free], np.full_like(senders, source), receivers])
        columns = np.concatenate([end[free], senders, np.full_like(receivers, sink)])
        capacity = np.concatenate([room[free], left[senders], -left[receivers]]).astype(np.int32)
        moved = maximum_flow(csr_array((capacity, (rows, columns)), (nodes + 2, nodes + 2)), source, sink).flow
        sent = np.zeros_like(room)
        sent[free] = moved[start[free], end[free]].clip(0)
        flow += sent[: len(flow)] - sent[len(flow) :]
        left -= (np.bincount(start, sent, nodes) - np.bincount(end, sent, nodes)).astype(np.int64)
    return flow
