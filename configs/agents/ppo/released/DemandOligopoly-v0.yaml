# Experiment as on linear demand, and also price above the best response, so that the rival follows.
format: 1
steps: 2_000_000
lanes: 500
start: zero
features:
  posterior:
  observation: {only: ["price[-1]", "rival_price_1[-1]", "rival_price_1[-2]"]}
action:
  experiment: {scale: 3, shift: 0.5}
reward:
  over_nash:
hyperparameters:
  n_steps: 20
  batch_size: 2000
  n_epochs: 2
  learning_rate: 0.005
  gamma: 0.97
  gae_lambda: 0.9
  log_std_init: -2.0
  net_arch: [32, 32]
