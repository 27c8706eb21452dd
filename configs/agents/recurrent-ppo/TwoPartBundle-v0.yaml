# A local search that is shown one trial at a time. Earlier ones reach it only through the LSTM.
format: 1
steps: 400_000
lanes: 256
features:
  clock:
  best:
  history: {periods: 1, of: outputs}
action:
  relative: {to: best, scale: 0.04, step_range: 2.5, hold_first: true}
reward:
  gain:
curve_periods: 16_000
hyperparameters:
  n_steps: 10
  batch_size: 1280
  n_epochs: 3
  learning_rate: 0.01
  gamma: 0.7
  gae_lambda: 0.3
