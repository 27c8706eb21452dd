format: 1
env_id: FiniteDuopoly-v0
settings: {}
episodes: 1000
