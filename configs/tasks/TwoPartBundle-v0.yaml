format: 1
env_id: TwoPartBundle-v0
settings: {}
episodes: 500
