format: 1
steps: 64000
lanes: 512
start: best-fixed
features:
  clock: null
  best: null
  history:
    periods: 3
    of: outputs
action:
  relative:
    to: best
    scale: 0.015
    step_range: 3.5
    hold_first: true
reward:
  gain: null
settings: {}
opponents: []
normalize: true
checkpoints: 10
curve_periods: 50000
compare:
  amoeba_start:
    policy: amoeba
    options:
      centre: start
  amoeba_tuned:
    policy: amoeba
    options:
      centre: start
      phi: 0.27
      tolerance: 0.003
hyperparameters:
  n_steps: 25
  batch_size: 1600
  n_epochs: 3
  learning_rate: 0.002
  gamma: 0.97
  gae_lambda: 0.8
  target_kl: 0.05
  log_std_init: -1.0
  net_arch: [32, 32]
