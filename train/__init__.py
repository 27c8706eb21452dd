"""Training, the leaderboard, fitting and the command line."""
