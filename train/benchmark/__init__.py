"""Speed, as ratios to peers timed in the same run. Each section returns one table."""
