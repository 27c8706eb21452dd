# The network rescales each variable of the last schedule, given the clock and the last four
# schedules and profits.
format: 1
steps: 3_000_000
lanes: 512
start: [0.1, 0, 0, 0.5]
features:
  observation:
  clock:
action:
  relative: {to: last, log: true, scale: [0.3, 0.7, 0.7, 0.5]}
reward:
  profit:
compare:
  tuned_i_adf:
    policy: i-adf
    options: {start: [25, 10, 15, 20]}
  tuned_s_adf:
    policy: s-adf
    options: {start: [25, 10, 15, 20]}
  tuned_fixed_step_df:
    policy: fixed-step-df
    options: {start: [25, 10, 15, 20]}
hyperparameters:
  n_steps: 8
  batch_size: 1024
  n_epochs: 3
  learning_rate: 0.004
  gamma: 0.7
  gae_lambda: 0.7
  log_std_init: -1.5
