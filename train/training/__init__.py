"""Training with Stable-Baselines3. Only `api`, `config` and `run` load without torch."""
