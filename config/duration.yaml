# For which storages does the link between days matter? From 4 hours to 2 weeks at 500 MW.
output: results/duration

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
    methods: [ideal, myopic, standard, vlb, discounted_vlb, funded_vlb]
    discount: 0.05
    seeds: 10
    sweep:
      storage.reservoir.energy_mwh: [2000, 6000, 12000, 24000, 84000, 168000]  # 4, 12, 24, 48, 168, 336 hours

figures:
  labels: {storage.reservoir.energy_mwh: Capacity at 500 MW (MWh)}
