# Infers the valuation curve from its sales, and learns a markup on the curve's mean. In training
# only, each sale is charged what the oracle would have made of the good later.
format: 1
steps: 800_000
lanes: 256
start: zero
features:
  observation: {only: ["*[-1]", stock, time_left]}
  curves:
action:
  markup: {low: -0.2, high: 0.6}
reward:
  profit:
  stock_value:
compare:  # The best of a grid of options, on tuning seeds.
  goal_directed_tuned: {policy: goal-directed, options: {price: 260}}
  derivative_following_tuned:
    policy: derivative-following
    options: {price: 340, alpha: 1000, beta: 0.04}
hyperparameters:
  n_steps: 25
  batch_size: 1600
  learning_rate: 0.004
  gamma: 0.8
  gae_lambda: 0.7
  log_std_init: -1.5
