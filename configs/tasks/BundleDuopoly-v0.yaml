format: 1
env_id: BundleDuopoly-v0
settings: {}
episodes: 500
