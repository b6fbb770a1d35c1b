# The short daily indexes of the methodology's appendix, with its stock borrowing costs.
- &short
  name: world-short-daily
  family: short
  parent: world
  base_date: 2011-12-30
  rate: usd-overnight # see rates.yaml
  borrow_cost_bp: 15
- {<<: *short, name: usa-short-daily, parent: usa, borrow_cost_bp: 10}
- {<<: *short, name: japan-short-daily, parent: japan, borrow_cost_bp: 20}
- {<<: *short, name: acwi-short-daily, parent: acwi, borrow_cost_bp: 25}
- {<<: *short, name: europe-short-daily, parent: europe, borrow_cost_bp: 25}
- {<<: *short, name: eafe-short-daily, parent: eafe, borrow_cost_bp: 25}
- {<<: *short, name: em-short-daily, parent: em, borrow_cost_bp: 105}
