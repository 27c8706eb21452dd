format: 1
env_id: DriftingDemand-v0
settings: {}
episodes: 1000
