format: 1
steps: 2_000_000
lanes: 512
features:
  clock:
  best: {action: false}
  history: {periods: 4, of: outputs}
action:
  bump: {reach: 0.7}
reward:
  gain:
hyperparameters:
  n_steps: 25
  batch_size: 1600
  gamma: 0.9
  gae_lambda: 0.5
