# Infers the valuation curve from its sales, and learns a markup on the curve's mean. Output 0 is
# the lowest valuation, which already earns most of what the trained agent does.
format: 1
steps: 3_000_000
lanes: 256
start: zero
features:
  observation:
  curves:
action:
  markup: {low: -0.9, high: 0.4}
reward:
  profit:
compare:  # The best of a grid of options, on tuning seeds.
  derivative_following_tuned:
    policy: derivative-following
    options: {price: 130, alpha: 50, beta: 0}
hyperparameters:
  n_steps: 100
  batch_size: 3200
  n_epochs: 3
  # Undercutting pays today and lowers the rival's price for weeks, so credit must reach far.
  gamma: 1.0
  gae_lambda: 0.99
  log_std_init: -2.2
