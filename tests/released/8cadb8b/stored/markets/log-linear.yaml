format: 1
env_id: LogLinearDemand-v0
settings:
  prior_mean: [8.37937482116452, 1.64768196533728]
  prior_cov:
  - [0.05264751547500382, 0.034888000796657666]
  - [0.034888000796657666, 0.02314163909255985]
  noise: 0.036367649458646636
  cost: 1.5
  price_range: [4.19, 4.79]
  min_slope: null
fit:
  source: sales.csv
  columns:
    price: price
    quantity: units
    date: date
    covariates: [holiday]
  rows: 26
  elasticity: -1.648
  elasticity_interval: [-1.962, -1.333]
  held_out_error: 15.85
