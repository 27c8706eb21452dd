# Profit tells how many consumers paid the bundle price, given the form of Eq. 1, which the paper's
# seller does not know. The network chooses the marginal buyer, and how much to risk.
format: 1
steps: 15_360_000
lanes: 1024
peers: 8
start: zero
end_at_shocks: true
features:
  clock:
  prospects:
  best:
  phase:
action:
  marginal_buyer:
reward:
  profit:
checkpoints: 5
curve_periods: 20_000
hyperparameters:
  n_steps: 25
  batch_size: 1600
  n_epochs: 2
  learning_rate: 0.004
  gamma: 1.0
  gae_lambda: 0.9
  log_std_init: -0.7
  net_arch: [32, 32]
