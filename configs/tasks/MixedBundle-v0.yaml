format: 1
env_id: MixedBundle-v0
settings: {}
episodes: 500
