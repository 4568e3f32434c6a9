"""The ways to gather evidence on a run. Each gives an `Assessment` of a stretch."""
