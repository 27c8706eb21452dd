# The PPO agent's parts, trained by SAC.
format: 1
steps: 200_000
lanes: 128
features:
  clock:
  best: {action: false}
  history: {periods: 6, of: outputs}
action:
  bump: {reach: 0.7, height: 0.35}
reward:
  gain:
curve_periods: 16_000
hyperparameters:
  gradient_steps: 2
  batch_size: 512
  learning_rate: 0.005
  gamma: 0.6
  tau: 0.05
