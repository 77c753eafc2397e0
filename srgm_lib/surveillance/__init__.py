"""Early warning: surges, bad builds and bad levels of a factor, and comparisons at equal age."""
