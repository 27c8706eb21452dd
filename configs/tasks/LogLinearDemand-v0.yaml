format: 1
env_id: LogLinearDemand-v0
settings: {}
episodes: 20000
