- &leveraged
  name: "{parent}-leveraged-2x-daily"
  family: leveraged
  base_date: 2011-12-30
  leverage: 2
  rate: "{currency}-overnight" # see rates.yaml
  matrix: &axes
    parent: [world, usa, japan, acwi, europe, eafe, em]
    currency: [USD]

# The same in euros, for which the methodology names EONIA.
- <<: *leveraged
  name: "{parent}-leveraged-2x-daily-eur"
  matrix: {<<: *axes, currency: [EUR]}
