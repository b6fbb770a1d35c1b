# The indexes of Appendix II. The base date is where the sample's constituents start.
- &exposure
  name: world-em-exposure
  family: economic_exposure
  parent: world
  base_date: 2022-11-30
  target: emerging
  companies: 300
- {<<: *exposure, name: world-ex-israel-em-exposure, exclude_countries: [IL]}
- {<<: *exposure, name: europe-em-exposure, parent: europe, companies: 100}
- {<<: *exposure, name: usa-em-exposure, parent: usa, companies: 100}
- {<<: *exposure, name: eafe-em-exposure, parent: eafe, companies: 200}
