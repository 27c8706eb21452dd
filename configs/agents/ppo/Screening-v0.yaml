# Two tariffs measure each type's demand; the network then decides how boldly to test prices.
format: 1
steps: 7_680_000
lanes: 512
peers: 8
start: zero
features:
  revealed:
  observation: {only: [weight_1, cost, time_left]}
action:
  tariffs_then_tests:
reward:
  profit:
checkpoints: 5
hyperparameters:
  n_steps: 25
  batch_size: 1600
  n_epochs: 3
  learning_rate: 0.006
  gamma: 0.99
  gae_lambda: 0.8
  log_std_init: -1.5
  net_arch: [32, 32]
