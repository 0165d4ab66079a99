"""Reading what users bring: tables, timing data and noise values."""
