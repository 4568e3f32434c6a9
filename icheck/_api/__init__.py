"""The public entry points, which join the stages from reader to report."""
