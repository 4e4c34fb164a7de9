output: results/default
cases:
  synthetic:
    market: {source: synthetic, days: 120}
    storage:
      reservoir: {energy_mwh: 24000, charge_mw: 500, discharge_mw: 500, charge_efficiency: 0.9, discharge_efficiency: 0.9, final_mwh: 0}
    targets: {rule: ideal, error: 0.1}
    methods: [ideal, myopic, standard, end_value, vlb, discounted_vlb, funded_vlb]
    discount: 0.05
    end_value: 40
    seeds: 3
