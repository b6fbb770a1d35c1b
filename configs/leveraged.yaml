name: "{parent}-leveraged-2x-daily"
family: leveraged
base_date: 2011-12-30
leverage: 2
rate: usd-overnight # see rates.yaml
matrix:
  parent: [world, usa, japan, acwi, europe, eafe, em]
