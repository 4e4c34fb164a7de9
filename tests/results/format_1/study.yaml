output: out
cases:
  sample:
    market:
      {source: synthetic, days: 1, zones: [north, south], links: [{between: [north, south], capacity_mw: 400}]}
    storage:
      battery:
        {zone: north, energy_mwh: 2000, charge_mw: 500, discharge_mw: 500, charge_efficiency: 0.9,
         discharge_efficiency: 0.9, initial_mwh: 100, initial_price: 20}
    targets: {rule: fixed, share: 0.5}
    methods: [ideal, vlb]
    keep_dispatch: true
    seeds: 2
    sweep: {price_rule: [lowest, midpoint]}
figures: {formats: [png]}
