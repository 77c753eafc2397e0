"""What a simulated fleet's rate may depend on, besides age, and how a tracker's issues close."""

FLEET_EFFECTS = {
    "build:FROM-TO": "the rate of the units made in those weeks is this many times the usual",
    "calendar:FROM-TO": "likewise of all units in those weeks; leave out TO for a lasting change",
    "build_trend": "the ratio of the last build's rate to the first's",
    "season": "the rate is also exp(this x sine) over the year",
    "frailty": "variance of a gamma multiplier of each unit's own",
    "report_delay": "mean weeks until a failure is reported",
    "service_life": "mean weeks until a unit is retired",
    "production": "weeks in which units enter service; default: the first half",
}

TRACKER_EFFECTS = {
    "close_time": "median weeks until an issue is closed; default: 2",
    "close_spread": "standard deviation of the logarithm of that time; default: 1",
    "never_closed": "share of the issues that stay open; default: 0",
}
