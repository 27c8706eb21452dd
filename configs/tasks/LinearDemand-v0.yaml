format: 1
env_id: LinearDemand-v0
settings: {}
episodes: 20000
