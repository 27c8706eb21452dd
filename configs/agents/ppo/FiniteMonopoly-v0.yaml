# Infer the valuation curve from sales, and learn a markup on the curve's mean. It has no peers:
# with them, these parts learn far less.
format: 1
steps: 7_680_000
lanes: 1024
start: zero
features:
  observation: {only: ["*[-1]", stock, time_left]}
  curves:
action:
  markup: {low: -0.2, high: 0.6}
reward:
  profit:
checkpoints: 5
curve_periods: 20_000
hyperparameters:
  n_steps: 100
  batch_size: 1600
  n_epochs: 2
  learning_rate: 0.004
  gamma: 1.0
  gae_lambda: 0.95
  log_std_init: -1.6
  net_arch: [32, 32]
