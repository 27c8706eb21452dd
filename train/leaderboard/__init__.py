"""The leaderboard: every task against every policy, scored, stored and shown."""
