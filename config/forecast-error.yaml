# How much does each method lose when targets come from worse forecasts?
output: results/forecast-error

cases:
  synthetic:
    market: {source: synthetic, days: 365}
    storage:
      reservoir:
        energy_mwh: 24000
        charge_mw: 500
        discharge_mw: 500
        charge_efficiency: 0.9
        discharge_efficiency: 0.9
        final_mwh: 0
    targets: {rule: forecast, lookahead: 7}
    methods: [ideal, myopic, standard, vlb, discounted_vlb, funded_vlb]
    discount: 0.05
    seeds: 10
    sweep:
      targets.error: [0, 0.02, 0.05, 0.1, 0.2]

figures:
  labels: {targets.error: Demand forecast error a day ahead (share)}
