# How fast should old lots get cheaper? Only discounted_vlb is cleared again for each rate.
output: results/discount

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
    targets: {rule: forecast, lookahead: 7, error: 0.05}
    methods: [ideal, standard, vlb, discounted_vlb, funded_vlb]
    seeds: 10
    sweep:
      discount: [0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35]

figures:
  labels: {discount: Discount per day (share)}
