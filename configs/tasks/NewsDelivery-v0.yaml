format: 1
env_id: NewsDelivery-v0
settings: {}
episodes: 500
