"""What comes next: forecasters, their backtests, and the release answers."""
