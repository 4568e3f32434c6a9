"""Judge a run by following its particles from one dump to the next. docs/replay.md describes the method.

The terms that all modules here use:

    gap           The time between two dumps that follow one another.
    exact replay  The model's own motion across a gap, integrated to round-off.
    twin          A replay with the scheme and the step that the run is thought to have used.
    hypothesis    How the run is thought to have been made: exactly or by a twin, and with at most one fault.
    miss          How far a replay ends from the next dump, in units of the cloud's size and speed.
    noise         The miss that the file's rounding alone can cause. A replay *lands* if its miss is no larger.
    exact step    One step of an exact replay. It lasts about a sixteenth of the fastest period.

A `ReplaySession` holds one stretch's dumps and budget. `scheme_fit` finds the hypothesis on a few gaps, and
`replayed.replay_stretch` then follows all gaps under it and scores them.
"""
