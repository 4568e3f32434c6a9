"""Judge a run along a lattice, by carrying each row's moments and each dump's particles to the next.

A row is a place at which the run has written the beam, and a dump is a row with particles. An interval leads from one
row to the next, and a gap from one dump to the next. In the shapes of arrays, R counts the rows and I = R − 1 the
intervals. A law says how one entry of the beam's state changes over an interval. Its residual is what the run has at
the interval's end, less what the law predicts from its start.

    setup, placing, slopes     put the rows into the lattice: a `PlacedRun`
    single, replay             the residuals without a pair force
    collective                 those with one. It draws on envelope, prediction, pair_laws and charge
    residuals                  adds the reference particle, single particles and the file's precision
    invariants, figures        turn the residuals into the curves that are scored
"""
