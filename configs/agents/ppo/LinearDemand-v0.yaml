# Read the posterior, and choose how far to step from the myopic price. Nothing here has units, so
# this also trains on fitted markets.
format: 1
steps: 4_000_000
lanes: 1000
peers: 8
start: zero
features:
  posterior:
action:
  experiment: {scale: 2, offset: 0.8}
reward:
  expected_regret: {ignorance: 1.15}
checkpoints: 5
hyperparameters:
  n_steps: 10
  batch_size: 2000
  n_epochs: 3
  learning_rate: 0.005
  gamma: 1.0
  gae_lambda: 0.8
  log_std_init: -2.3
  net_arch: [32, 32]
