"""Algorithms 1 to 7 of the paper, line for line, as oracles for xmlindex/partition/external.

The numbers in the margin are the paper's line numbers. A file is a list, or a deque while it is
being read, and a priority queue is a heap. A document is a list of tags: (origId, label) for a
start tag, and END for an end tag. Three slips in the paper are corrected, and marked "slip".
"""

from collections import deque
from heapq import heappop, heappush

END = None
LAMBDA = -1  # the dummy label; real ones are not negative

# fmt: off
# ruff: noqa: SIM113


def algorithm_1(N, E):
    """Phase 1: sort by rank and label. N is (id, label) by id; E is (parent, child) by child."""
    unread = deque(E)
    Ranks = []                                                            # 1
    Q = []                                                                # 2
    for n, label in N:                                                    # 3
        rank = 0                                                          # 4
        while Q and Q[0][0] == n:                                         # 5
            _, childs_rank = heappop(Q)                                   # 6
            rank = max(rank, childs_rank + 1)                             # 7
        Ranks.append((n, rank, label))                                    # 8
        while unread and unread[0][1] == n:                               # 9
            parent, _ = unread.popleft()                                  # 10
            heappush(Q, (parent, rank))                                   # 11
    Ranks.sort(key=lambda record: record[1:])                             # 12
    new_N, new_E = algorithm_2(Ranks, E)                                  # 13-14
    new_E.sort(key=lambda edge: edge[1])                                  # 15
    return new_N, new_E                                                   # 16


def algorithm_2(Ranks, E):
    """Lines 13 and 14 of Algorithm 1. `key` is (rank, label), or (rank, label, hash)."""
    new_id = 0                                                            # 1
    R = []                                                                # 2
    new_N = []                                                            # 3
    for orig_id, *key in Ranks:                                           # 4
        new_id += 1                                                       # 5
        R.append((orig_id, new_id))                                       # 6
        new_N.append((new_id, orig_id, *key))                             # 7
    R.sort()                                                              # 8
    new_E = []                                                            # 9
    unread = deque(E)                                                     # 10
    for orig_id, new_id in R:                                             # 11
        while unread and unread[0][1] == orig_id:                         # 12
            parent, _ = unread.popleft()                                  # 13
            new_E.append((parent, new_id))                                # 14
    new_E.sort()                                                          # 15
    at = 0                                                                # 16
    for orig_id, new_id in R:                                             # 17
        while at < len(new_E) and new_E[at][0] == orig_id:                # 18, slip: E', not E
            _, child = new_E[at]                                          # 19
            new_E[at], at = (new_id, child), at + 1                       # 20
    return new_N, new_E


def algorithm_3(new_N, new_E):
    """Phase 2: sort by bisimilarity equivalence class. Returns (origId, bisimId)."""
    nodes, edges = deque(new_N), deque(new_E)
    B = []                                                                # 1
    Q = []                                                                # 2
    last_bisim_id = 0                                                     # 3
    Group = []                                                            # 4
    while nodes:                                                          # 5
        n, orig_id, *key = nodes.popleft()
        family = []                                                       # 6
        while Q and Q[0][0] == n:                                         # 7
            _, childs_bisim_id = heappop(Q)                               # 8
            family.append(childs_bisim_id)                                # 9
        family = sorted(set(family))                                      # 10
        parents = []                                                      # 11
        while edges and edges[0][1] == n:
            parents.append(edges.popleft()[0])
        Group.append((family, orig_id, parents))                          # 12
        if not nodes or list(nodes[0][2:]) != key:                        # 13
            Group.sort()                                                  # 14
            for at, (family, orig_id, parents) in enumerate(Group):       # 15
                if at == 0 or family != Group[at - 1][0]:                 # 16
                    last_bisim_id += 1                                    # 17
                B.append((orig_id, last_bisim_id))                        # 18
                for parent_id in parents:                                 # 19
                    heappush(Q, (parent_id, last_bisim_id))               # 20
            Group = []                                                    # 21
    return B                                                              # 22


def algorithm_4(N, E, hash_function=hash):
    """Phase 1, enhanced with hash values."""
    unread = deque(E)
    Ranks = []                                                            # 1
    Q = []                                                                # 2
    for n, label in N:                                                    # 3
        rank = 0                                                          # 4
        childrens_hashes = []                                             # 5
        while Q and Q[0][0] == n:                                         # 6
            _, childs_rank, childs_hash = heappop(Q)                      # 7
            rank = max(rank, childs_rank + 1)                             # 8
            childrens_hashes.append(childs_hash)                          # 9
        childrens_hashes = sorted(set(childrens_hashes))                  # 10
        hash_value = hash_function((label, *childrens_hashes))            # 11
        Ranks.append((n, rank, label, hash_value))                        # 12
        while unread and unread[0][1] == n:                               # 13
            parent, _ = unread.popleft()                                  # 14
            heappush(Q, (parent, rank, hash_value))                       # 15, slip: the hash too
    Ranks.sort(key=lambda record: record[1:])                             # 16
    new_N, new_E = algorithm_2(Ranks, E)                                  # 17-18
    new_E.sort(key=lambda edge: edge[1])                                  # 19
    return new_N, new_E                                                   # 20


def algorithm_5(D):
    """XML 1-index, phase 1: sort by depth."""
    new_N = []                                                            # 1
    new_E = []                                                            # 2
    count = []                                                            # 3
    depth = 0                                                             # 4
    for tag in D:                                                         # 5
        if tag is not END:                                                # 6
            if depth == len(count):                                       # 7
                count.append(0)                                           # 8
            if depth != 0:                                                # 9
                new_E.append((depth - 1, count[depth - 1] - 1, count[depth]))  # 10
            orig_id, label = tag                                          # 11
            new_N.append((depth, count[depth], orig_id, label))           # 12
            count[depth] += 1                                             # 13
            depth += 1                                                    # 14
        else:                                                             # 15
            depth -= 1                                                    # 16
    new_N.sort()                                                          # 17
    new_E.sort()                                                          # 18
    return new_N, new_E                                                   # 19


def algorithm_6(new_N, new_E):
    """XML 1-index, phase 2. The paper has one root; in a forest, each root gets a sentinel."""
    nodes, edges = deque(new_N), deque(new_E)
    B = []                                                                # 1
    Q = []                                                                # 2
    for root in range(sum(node[0] == 0 for node in new_N)):
        heappush(Q, (0, root, 0))                                         # 3, slip: rank 0, not -1
    last_bisim_id = 0                                                     # 4
    Group = []                                                            # 5
    while nodes:                                                          # 6
        r, id_on_level, orig_id, label = nodes.popleft()
        *addressee, parent_bisim_id = heappop(Q)                          # 7
        assert addressee == [r, id_on_level]
        children = []                                                     # 8
        while edges and edges[0][:2] == (r, id_on_level):                 # 9
            _, _, child_id_on_level = edges.popleft()                     # 10
            children.append(child_id_on_level)                            # 11
        Group.append((label, parent_bisim_id, orig_id, children))         # 12
        if not nodes or nodes[0][0] != r:                                 # 13
            Group.sort()                                                  # 14
            for at, (*key, orig_id, children) in enumerate(Group):        # 15
                if at == 0 or key != list(Group[at - 1][:2]):             # 16
                    last_bisim_id += 1                                    # 17
                B.append((orig_id, last_bisim_id))                        # 18
                for child_id_on_level in children:                        # 19
                    heappush(Q, (r + 1, child_id_on_level, last_bisim_id))  # 20
            Group = []                                                    # 21
    return B                                                              # 22


def algorithm_7(D, k):
    """A(k)-index construction. Returns (origId, trace)."""
    B = []                                                                # 1
    S = []                                                                # 2
    S += [LAMBDA] * k                                                     # 3
    for tag in D:                                                         # 4
        if tag is not END:                                                # 5
            orig_id, label = tag                                          # 6
            S.append(label)                                               # 7
            B.append((orig_id, tuple(S[-(k + 1):])))                      # 8
        else:                                                             # 9
            S.pop()                                                       # 10
    B.sort(key=lambda record: record[1])                                  # 11
    return B                                                              # 12


# fmt: on


def files(labels, edges):
    """N and E, for a DAG whose children have lower numbers than their parents."""
    assert all(child < parent for parent, child in edges)
    return list(enumerate(labels)), sorted(map(tuple, edges), key=lambda edge: edge[1])


def tags(labels, edges):
    """D, for a forest. Roots and siblings come by ascending number."""
    children = [set() for _ in labels]
    for parent, child in edges:
        children[parent].add(child)
    roots = set(range(len(labels))).difference(*children)
    D, waiting = [], sorted(roots, reverse=True)
    while waiting:
        node = waiting.pop()
        D.append(END if node is END else (node, labels[node]))
        if node is not END:
            waiting += [END, *sorted(children[node], reverse=True)]
    return D
