format: 1
env_id: LinearBundle-v0
settings: {}
episodes: 500
