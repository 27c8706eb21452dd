# A schedule for each moment of the episode, as a multiple of the best fixed one.
format: 1
steps: 150_000
lanes: 64
features:
  clock:
action:
  relative: {to: start, scale: 0.7, log: true}
reward:
  profit:
curve_periods: 10_000
hyperparameters:
  gradient_steps: 1
  learning_rate: 0.003
  gamma: 0
  action_noise: 0.15
