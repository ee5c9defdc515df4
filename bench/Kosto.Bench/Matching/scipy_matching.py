"""Times SciPy on the graph on standard input, and prints the matching's size and the median milliseconds."""
import statistics
import sys
import time

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

rows, columns = map(int, sys.argv[1:])
bits = np.frombuffer(sys.stdin.buffer.read(), np.uint8).reshape(rows, -1)
neighbours = [np.flatnonzero(np.unpackbits(row, bitorder="little")).astype(np.int32) for row in bits]
starts = np.cumsum([0] + [len(row) for row in neighbours], dtype=np.int32)
graph = csr_matrix((np.ones(starts[-1], np.int8), np.concatenate(neighbours), starts), shape=(rows, columns))

seconds = []
while len(seconds) < 21 and sum(seconds) < 1:
    start = time.perf_counter()
    partners = maximum_bipartite_matching(graph, perm_type="column")
    seconds.append(time.perf_counter() - start)

print(np.count_nonzero(partners >= 0), statistics.median(seconds) * 1000)
