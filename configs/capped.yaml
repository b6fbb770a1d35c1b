# "nordic" is the sample data's concentrated parent.
- &nordic
  name: nordic-market-cap
  family: market_cap
  parent: nordic
  base_date: 2011-12-30
- {<<: *nordic, name: nordic-10-40, family: capped}
- {<<: *nordic, name: nordic-10-40-eur-net, family: capped, currency: EUR, variant: net}

# The 10/40 pivot search under other limits. MSCI's own 25/50 indexes use an optimiser instead.
- {<<: *nordic, name: nordic-25-50, family: capped, single_limit_pct: 25, combined_limit_pct: 50}
- <<: *nordic
  name: nordic-20-35
  family: capped
  single_limit_pct: 35 # only one group fits above 20%, and it may reach 35%
  threshold_pct: 20
  combined_limit_pct: 35
- <<: *nordic
  name: nordic-capped-8
  family: capped
  single_limit_pct: 8 # a single cap, applied at reviews only
  combined_limit_pct: null
  buffer_pct: 0
  breach_test: false
