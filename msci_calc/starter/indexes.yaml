# yaml-language-server: $schema=../definitions.schema.json
# Edit these, or add more .yaml files beside this one. "msci-calc show NAME" gives every key,
# the inputs that the index needs, and the commands that import them.

- name: my-short
  family: short
  parent: world # an index in data/levels.csv
  base_date: 2024-12-31
  rate: [{name: sofr, lag: 1}] # a name in data/rates.csv; SOFR is published the next morning
  borrow_cost_bp: 15

# To start from a shipped definition instead, name it and give only the keys that differ:
# - {name: my-world-short, extends: world-short-daily, base_date: 2024-12-31}

- name: "my-risk-control-{risk_level_pct}"
  family: risk_control
  parent: world
  base_date: 2024-12-31
  rate: [{name: sofr, lag: 1}]
  matrix: {risk_level_pct: [10, 15]} # one index for each value

- name: my-leveraged
  family: leveraged
  parent: my-risk-control-10 # another definition
  base_date: 2024-12-31
  rate: [{name: sofr, lag: 1}]
  leverage: 2
  fee_pct: 0.5

- name: my-hedged
  family: hedged
  parent: world # its currencies are in data/weights.csv
  base_date: 2024-12-31
  hedge_ratio: {JPY: 0.5}

- name: my-10-40
  family: capped
  parent: nordic # an index in data/constituents.csv
  base_date: 2024-12-31

- name: my-em-exposure
  family: economic_exposure
  parent: nordic
  base_date: 2024-12-31
  target: emerging
  companies: 15
