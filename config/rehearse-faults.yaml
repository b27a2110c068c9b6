# Bus faults on a timetable that repeats every minute. docs/fault-finding.md lists them all.
# flowdaq run config/rehearse-faults.yaml --simulate
rig: rehearsal
scan_rate: 5 Hz

buses:
  line: {type: serial, port: /dev/serial/by-id/usb-adapter, timeout: 200 ms}

devices:
  keller:
    bus: line
    profile: keller-30
    address: 1
    faults:
      - {fault: noise, chance: 10 %}
      - {fault: timeout, at: 10 s, duration: 5 s, every: 60 s}
      - {fault: disconnected, at: 45 s, duration: 3 s, every: 60 s}
  adam:
    bus: line
    profile: adam-4018-plus
    address: 2
    faults:
      - {fault: sensor_fault, channel: t1, at: 25 s, duration: 5 s, every: 60 s}
      - {fault: late, at: 35 s, duration: 3 s, every: 60 s}

channels:
  p1: {device: keller, point: p1, reference: absolute}
  t1: {device: adam, point: ch0, unit: degC}

meters:
  main: {type: sonic_nozzle, gas: air, throat: 5 mm, cd: iso9300-2005-toroidal, inputs: {p1: p1, t1: t1, p2: 1.013 bara}}

web: {host: 127.0.0.1, port: 8750}
