# Read the posterior, and choose the side and size of a step from the myopic price. Peers take out
# the drift's noise.
format: 1
steps: 24_000_000
lanes: 1000
peers: 8
start: zero
features:
  posterior:
action:
  two_way_experiment:
reward:
  profit:
curve_periods: 20_000
checkpoints: 5
hyperparameters:
  n_steps: 25
  batch_size: 2500
  n_epochs: 2
  learning_rate: 0.005
  gamma: 1.0
  gae_lambda: 0.9
  log_std_init: -1.2
  net_arch: [32, 32]
  ent_coef: 0.001
  activation_fn: relu
