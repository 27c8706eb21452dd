format: 1
env_id: DemandOligopoly-v0
settings: {}
episodes: 4000
