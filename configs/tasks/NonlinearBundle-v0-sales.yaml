format: 1
env_id: NonlinearBundle-v0
settings:
  observe: sales
episodes: 500
