# Step from the myopic prices in the direction where the slopes are least known, and in the one where
# the period's lesson grows. The network chooses how far.
format: 1
steps: 5_000_000
lanes: 1000
peers: 8
start: zero
features:
  posterior:
action:
  experiment: {scale: 4, onward: 1.5}
reward:
  expected_regret: {ignorance: 1.35}
curve_periods: 4_000
checkpoints: 5
hyperparameters:
  n_steps: 10
  batch_size: 1000
  n_epochs: 4
  learning_rate: 0.005
  gamma: 1.0
  gae_lambda: 0.7
  log_std_init: -2.3
  net_arch: [32, 32]
  activation_fn: relu
