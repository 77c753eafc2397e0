"""The backlog of a tracker: how many issues will be open, and when a target will be reached."""
