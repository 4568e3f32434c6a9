"""The ways to gather evidence on a run. Each gives an `Interpolated` of a stretch."""
