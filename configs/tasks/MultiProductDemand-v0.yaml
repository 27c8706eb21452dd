format: 1
env_id: MultiProductDemand-v0
settings: {}
episodes: 1500
