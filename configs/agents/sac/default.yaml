# What SAC trains with, wherever a task's own config is silent.
format: 1
steps: 200_000
lanes: 64
features:
  observation:
action:
  absolute:
reward:
  profit:
hyperparameters:
  buffer_size: 100_000
  learning_starts: 5000
  batch_size: 256
  gradient_steps: 2
  learning_rate: 0.002
  gamma: 0.95
  tau: 0.02
  net_arch: [64, 64]
  ent_coef: auto_0.05
