format: 1
env_id: FiniteMonopoly-v0
settings:
  segments:
    - {share: 0.75, strategic: true}
    - {share: 0.25}
episodes: 1000
