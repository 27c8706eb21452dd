# Read the posterior, and choose the side and size of a step from the myopic price. A short discount
# keeps out the drift's noise, and a heavier cost of ignorance makes up for it.
format: 1
steps: 12_000_000
lanes: 1000
start: zero
features:
  posterior:
action:
  two_way_experiment:
reward:
  expected_regret: {ignorance: 1.2}
curve_periods: 20_000
hyperparameters:
  n_steps: 10
  batch_size: 2500
  n_epochs: 2
  learning_rate: 0.005
  gamma: 0.94
  gae_lambda: 0.7
  log_std_init: -1.2
  net_arch: [32, 32]
  ent_coef: 0.001
  activation_fn: relu
