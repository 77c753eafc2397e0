"""What a run of a deployment needs: its date, its settings, and recovery from a crash."""
