# Sales bracket each consumer's k, given the form of Eq. 1, which the paper's seller does not know.
# The exact optimiser prices for points in those brackets; the network only picks the points, so
# most of the profit is there before training.
format: 1
steps: 1_920_000
lanes: 512
peers: 8
features:
  clock:
  taste_brackets:
action:
  assumed_tastes:
reward:
  profit:
checkpoints: 5
hyperparameters:
  n_steps: 25
  batch_size: 1600
  n_epochs: 3
  gamma: 0.9
  gae_lambda: 0.6
  net_arch: [32, 32]
