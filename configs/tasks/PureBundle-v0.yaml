format: 1
env_id: PureBundle-v0
settings: {}
episodes: 500
