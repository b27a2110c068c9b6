# A Keller transducer (Modbus RTU) and an ADAM-4018+ thermocouple module (DCON) on one RS-485 adapter.
# docs/first-rig.md goes through it. Without the instruments: flowdaq run config/keller-adam.yaml --simulate
rig: first-rig
scan_rate: 5 Hz

buses:
  line: {type: serial, port: /dev/serial/by-id/usb-adapter, baud: 9600, timeout: 200 ms}

devices:
  keller: {bus: line, profile: keller-30, address: 1}
  adam: {bus: line, profile: adam-4018-plus, address: 2}

channels:
  p1: {device: keller, point: p1, reference: absolute, range: [0 bar, 30 bar]}
  t1: {device: adam, point: ch0, unit: degC, range: [-50 degC, 200 degC]}

meters:
  main:
    type: sonic_nozzle
    gas: air
    throat: 5 mm
    pipe: 50 mm
    cd: iso9300-2005-toroidal
    inputs: {p1: p1, t1: t1, p2: 1.013 bara}
    flow_unit: g/s

web: {host: 127.0.0.1, port: 8750}
