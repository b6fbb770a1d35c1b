# The 84 indexes of Exhibit 1, each gross and net, and each in total and excess return.
# The successors to three-month LIBOR in rates.yaml are our assumption.
- &exhibit-1
  name: "{parent}-risk-control-{risk_level_pct}-{currency}-{variant}-{return_type}"
  family: risk_control
  base_date: 2011-12-30
  rate: "{currency}-3m"
  matrix: &axes
    parent: [world, eafe, europe, em, em50, usa]
    currency: [USD, EUR, GBP]
    risk_level_pct: [10, 12.5, 15, 17.5]
    variant: [gross, net]
    return_type: [total, excess]
- <<: *exhibit-1
  matrix: {<<: *axes, parent: [kokusai], currency: [USD, EUR, JPY]}
