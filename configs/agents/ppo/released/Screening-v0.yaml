# Two tariffs measure each type's demand; the network then decides how boldly to test prices.
format: 1
steps: 4_000_000
lanes: 512
start: zero
features:
  revealed:
  observation: {only: [weight_1, cost, time_left]}
action:
  tariffs_then_tests:
reward:
  regret:
compare:
  tuned_discrete_step:
    policy: discrete-step
    options: {x1: 0.12, delta_x: 0.08, tolerance: 0.016}
  tuned_tariff_adjustment:
    policy: tariff-adjustment
    options: {alpha: 2.25, delta: 1.1, h_alpha: 0.3, h_delta: 0.015}
hyperparameters:
  n_steps: 25
  batch_size: 1600
  n_epochs: 3
  learning_rate: 0.006
  gamma: 0.99
  gae_lambda: 0.8
  log_std_init: -1.5
  net_arch: [32, 32]
