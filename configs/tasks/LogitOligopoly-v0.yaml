format: 1
env_id: LogitOligopoly-v0
settings: {}
episodes: 1000
