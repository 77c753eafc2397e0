"""What each column holds, and which rows hold data."""
