format: 1
env_id: NonlinearBundle-v0
settings: {}
episodes: 500
