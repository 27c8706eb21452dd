format: 1
env_id: FiniteDuopoly-v0
settings:
  opponent: derivative-following
episodes: 1000
