"""The parts of a report that only some series have."""
