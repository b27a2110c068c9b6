# A meter for each table here, so that this works for any NAME:
#     flowdaq calc meters.yaml NAME --table NAME.csv
# A table's `expect` column names a result, and `within` is how far off it may be. docs/validation.md has the sources.
meters:
  # Smith's Table 1 (restriction factors) and the flow constant K = 0.53033 of his Table 2.
  # Left out: 44 of 1,244 scanned cells, which disagree with his own Eq. 8.
  smith_table1: &smith
    type: nozzle
    gas: {perfect: {gamma: 1.3947, molar_mass: 28.8877 g/mol}}
    area: 1 in^2
    cd: 1
  smith_table2: *smith

  # The flow table of the CDI Meters 3025 nozzle. Its constant, 0.53257, fixes the molar mass; its °R are °F + 460.
  cdi_3025:
    type: sonic_nozzle
    gas: {perfect: {gamma: 1.4, molar_mass: 29.0558 g/mol, viscosity: 18.1887 uPa*s}}
    throat: 0.1225 in
    cd: {a: 1, b: 4.47, n: 0.5}

  # CEESI's calibration of venturi 611980-18 (1996), under the exponent and viscosity that it was reduced with.
  ceesi_venturi:
    type: venturi
    gas: air
    throat: 0.136 in
    pipe: 0.5 in
    isentropic_exponent: 1.4
    viscosity: 18.324 uPa*s
    cd:
      table: [[2721000, 0.9877], [3010000, 0.9929], [3018000, 0.9919], [3274000, 0.9944], [3451000, 0.9961],
              [3673000, 0.9989], [3870000, 1.0006], [3896000, 0.9998], [4308000, 0.9975], [4604000, 1.0011],
              [4876000, 1.0032], [5190000, 1.0032], [5194000, 1.0033], [6308000, 1.0317]]
  # The worked example for that venturi in liquid helium.
  helium_venturi: {type: venturi, gas: helium, throat: 0.136 in, pipe: 0.5 in, cd: 1}

  # Jobson's Table 2, the hodograph solution in his Table 1, and his steam example. ci is π/(π + 2).
  jobson_table2: &jobson
    {type: orifice, gas: {perfect: {gamma: 1.4, molar_mass: 28.96 g/mol}}, area: 100 mm^2, ci: 0.611015}
  jobson_hodograph: *jobson
  jobson_steam: {type: orifice, gas: steam, area: 0.1885 in^2, ci: 0.6}

  # The critical venturi of 40 CFR 1065.642: β = 0.7, a static temperature, and the flow divided by its Cd of 0.985.
  cfr_1065:
    type: sonic_nozzle
    gas: {perfect: {gamma: 1.399, molar_mass: 28.7805 g/mol}}
    throat: 76.197 mm
    pipe: 108.853 mm
    recovery_factor: 0
    cd: 1

  # Unpublished. Another program found these by maximising the mass flux, with CoolProp 8.1.
  real_air: {type: sonic_nozzle, gas: air, throat: 5 mm, pipe: 50 mm, cd: iso9300-2005-toroidal}
  real_nitrogen: {type: sonic_nozzle, gas: nitrogen, throat: 5 mm, pipe: 20 mm, cd: iso9300-2005-toroidal}
  real_methane: {type: sonic_nozzle, gas: methane, throat: 5 mm, pipe: 10 mm, cd: iso9300-2005-toroidal}
