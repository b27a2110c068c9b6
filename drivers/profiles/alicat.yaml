title: Alicat mass flow meters and controllers
basis: manual
source: Alicat's manual
notes: >-
  19200 8N1; the address is a capital letter. The units are set in the instrument, so each channel gives its `unit`;
  the pressure is absolute. Only a controller has a set-point. Mass flow is computed from the other three, so it is
  marked over_range with any of them. A unit with more columns, such as a totaliser, needs a profile of its own.
driver: ascii
address: A
baud: 19200
terminator: \r
queries:
  - request: "{address}"
    reply: "{address} {pressure} {temperature} {volume_flow} {mass_flow}[ {setpoint}] {word}"
    flags:
      MOV: {fault: over_range, points: [mass_flow]}
      VOV: {fault: over_range, points: [volume_flow, mass_flow]}
      POV: {fault: over_range, points: [pressure, mass_flow]}
      TOV: {fault: over_range, points: [temperature, mass_flow]}
      LCK: {}
points:
  pressure: {description: absolute pressure}
  temperature: {description: gas temperature}
  volume_flow: {description: volume flow at line conditions}
  mass_flow: {description: mass flow or standard volume flow}
  setpoint: {description: a controller's set-point}
transcript:
  - request: 'A\r'
    reply: 'A +13.60 +24.38 +16.67 +15.44 +15.44 Air\r'
    expect: {pressure: 13.60, temperature: 24.38, volume_flow: 16.67, mass_flow: 15.44, setpoint: 15.44}
  # Made up from the flags.
  - request: 'A\r'
    reply: 'A +13.60 +24.38 +16.67 +15.44 Air MOV LCK\r'
    expect: {pressure: 13.60, volume_flow: 16.67, mass_flow: over_range, setpoint: not_a_number}
