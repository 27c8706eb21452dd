format: 1
env_id: Screening-v0
settings: {}
episodes: 1000
