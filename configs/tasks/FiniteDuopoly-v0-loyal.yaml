format: 1
env_id: FiniteDuopoly-v0
settings:
  segments:
    - {share: 0.25, loyal_to: 0, preferred_seller: 0}
    - {share: 0.25, loyal_to: 1, preferred_seller: 1}
    - {share: 0.5}
episodes: 1000
