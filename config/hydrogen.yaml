# A year of wind and solar with a battery and seasonal hydrogen storage, under all methods.
# It needs PyPSA, and its example model_energy once sized: docs/pypsa.md says how to make the file.
output: results/hydrogen

cases:
  # Targets are the ideal levels, off by 2 % of capacity. Each may be missed at half the cost of shedding load.
  soft_targets: &year
    market: {source: pypsa, path: ../data/pypsa/model-energy-solved.nc}
    methods:
      - ideal
      - myopic
      - end_value
      - standard
      - vlb
      - discounted_vlb
      - funded_vlb
      - look_ahead
      - funded_look_ahead
      - water_value
      - funded_water_value
    targets: {rule: ideal, error: 0.02, shortfall_price: 1000}
    forecast: {lookahead: 7}
    discount: 0.05
    end_value: {battery storage: 100, hydrogen storage: 50}

  # The same targets must be met, even by charging while load is shed.
  hard_targets:
    <<: *year
    targets: {rule: ideal, error: 0.02}
