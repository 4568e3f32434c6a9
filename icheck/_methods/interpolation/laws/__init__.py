"""The laws that the sums obey, the paper's auxiliary equation, and the curves that show how well a run keeps to them.

`laws` and `rates` state the laws, and `coefficients` writes the first three as y' = A y. `panels` and `intervals`
integrate them from each dump to the next. `invariants` and `planes` add up what the run misses them by, and `figures`
holds the curves of both.
"""
