"""What comes next: forecasters, their backtests, and the release answers.

The recommended forecast is a Bayesian model average. Read it in this order: `cells` (the data),
`hypotheses` (likelihood and priors), `laplace` (each posterior), `recommended` (the average and
its posterior predictive distribution). `registry` lists every forecaster.
"""
