# After each shock, start from the best fixed schedule, and each period rescale one stretch of the
# best schedule so far. The reward pays for a gain at once, so a short discount is enough.
format: 1
steps: 7_680_000
lanes: 640
peers: 8
features:
  clock:
  best: {action: false}
  history: {periods: 6, of: outputs}
action:
  bump: {reach: 0.7, height: 0.35}
reward:
  gain:
curve_periods: 32_000
checkpoints: 5
hyperparameters:
  n_steps: 10
  batch_size: 1600
  n_epochs: 3
  learning_rate: 0.006
  gamma: 0.7
  gae_lambda: 0.3
  log_std_init: -0.7
  net_arch: [32, 32]
