# One recipe for every market. It knows no market's model and reads no hidden state.
format: 1
steps: 40_960_000
lanes: 1024
peers: 8
end_at_shocks: true
log_std_floor: [-1.4, -6.5]
features:
  trials:
  statistics:
  gaps:
  phase: {between_shocks: true}
action:
  anchored:
reward:
  profit:
checkpoints: 5
curve_periods: 20_000
hyperparameters:
  n_steps: 50
  batch_size: 800
  n_epochs: 1
  learning_rate: 0.0025
  gamma: 1.0
  gae_lambda: 0.93
  target_kl: 0.05
  log_std_init: -1.4
  net_arch: [32, 32]
