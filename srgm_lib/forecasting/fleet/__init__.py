"""A fleet's failure rate by age, build and calendar: a Bayesian age-period-cohort model.

In a cell of age a, build b, calendar period p and level l_k of each further factor k,

    failures ~ Poisson(E r_p c_a exp(f_a + g_b + h_p + sum_k u_(k, l_k)))

E is the time at risk, r the share of the period's failures reported so far, and c the share of the
units still under a mileage limit. f, g, h and u have normal priors.

    lexis       the cells, as they were known at any earlier month
    priors      the priors of f, g, h and u
    averaging   Bayesian model averaging over one effect's priors, and over sudden changes in it
    posterior   Laplace's approximation for all effects together
    projection  the units in service moved on in age: forecasts, the present rate and the trend
    leaving     the hazard that a unit retires
    effects     the effects as ratios, and the sudden changes
    outlook     the answers for one fleet, and its backtests; `calendar` has its fitted past

Age = calendar - entry, so the data cannot tell a steady drift in the calendar from one in the
builds with its opposite in age. The priors decide how it is divided. Only g has a term for a
drift, so g takes most of it, but the swings and steps of h can also take a part.

The Poisson model is the standard one of a Lexis diagram; its priors and search are srgm's own.
"""
