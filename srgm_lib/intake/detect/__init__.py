"""Every guess about an input. `detection.detect` turns its sheets into a Reading."""
