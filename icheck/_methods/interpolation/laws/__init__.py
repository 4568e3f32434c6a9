"""The laws that the sums obey, the paper's auxiliary equation, and the curves that show how well a run keeps to them.

`laws` and `rates` state the laws, and `coefficients` writes the first three as y' = A y. `intervals` integrates them
from dump to dump. `invariants` and `planes` add up what the run misses them by, and `figures` holds the curves of both.
"""
