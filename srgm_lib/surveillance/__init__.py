"""Early warning: surges, bad builds and bad levels of a factor, and comparisons at equal age.

streams      the total, the causes and the levels of a dated series, by day
baseline     the rate that was expected for a window of days
surges       the days on which a stream far exceeded its baseline, joined into episodes
attribution  the causes, levels and builds that account for a surge
groups       the builds and levels that fail more often than the rest of their fleet
alarm        one alarm, and its words
alarms       all of a series' alarms: from the three above, and from the fleet's model
causes       each cause's share and recent change
comparison   the ratio of two series' rates at equal age
"""
