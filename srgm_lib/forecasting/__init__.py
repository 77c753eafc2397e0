"""What comes next: forecasters, their backtests, and the release answers.

The recommended forecast is a Bayesian model average with a learned correction. Read it in this
order: `time_bins` (the data), `hypotheses` (likelihood and priors), `laplace` (each posterior),
`structural` (the average), `learned` (the correction) and `predictive` (the distribution of the
future). `registry` lists every forecaster.
"""
