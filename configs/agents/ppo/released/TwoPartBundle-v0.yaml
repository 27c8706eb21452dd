# After each shock, start from the best fixed tariff, and each period try a move from the best so
# far. The network picks the move's direction and its size, and so decides when to stop searching.
format: 1
steps: 2_560_000
lanes: 512
features:
  clock:
  best:
  history: {periods: 3, of: outputs}
action:
  relative: {to: best, scale: 0.04, step_range: 2.5, hold_first: true}
reward:
  gain:
compare:
  amoeba_start: {policy: amoeba, options: {centre: start}}
  amoeba_tuned: {policy: amoeba, options: {centre: start, phi: 0.27, tolerance: 0.001}}
hyperparameters:
  n_steps: 25
  batch_size: 1600
  n_epochs: 3
  gamma: 0.97
  gae_lambda: 0.8
  net_arch: [32, 32]
