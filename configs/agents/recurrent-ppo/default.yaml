# What recurrent PPO trains with, wherever a task's own config is silent.
format: 1
steps: 500_000
lanes: 128
features:
  observation:
action:
  absolute:
reward:
  profit:
hyperparameters:
  n_steps: 32
  batch_size: 1024
  n_epochs: 4
  learning_rate: 0.002
  gamma: 0.95
  gae_lambda: 0.9
  target_kl: 0.05
  log_std_init: -1.0
  lstm_hidden_size: 32
  net_arch: [32]
