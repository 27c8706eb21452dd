# The general recipe's parts, from a steep schedule. Fresh news earns most by pricing all three groups
# apart, which no small move from `best-fixed` reveals.
format: 1
steps: 30_720_000
lanes: 1024
peers: 8
start: [0.2, 0.25, 0, 0.5]
log_std_floor: [-1.4, -6.5]
features:
  trials:
  statistics:
action:
  anchored: {scale: 0.1, step_range: 2.5, rest: 0}
reward:
  profit:
checkpoints: 5
curve_periods: 20_000
hyperparameters:
  n_steps: 25
  batch_size: 1600
  n_epochs: 2
  learning_rate: 0.0035
  gamma: 1.0
  gae_lambda: 0.88
  target_kl: 0.05
  log_std_init: -1.4
  net_arch: [32, 32]
