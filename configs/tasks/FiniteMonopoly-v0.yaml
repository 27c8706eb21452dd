format: 1
env_id: FiniteMonopoly-v0
settings: {}
episodes: 1000
