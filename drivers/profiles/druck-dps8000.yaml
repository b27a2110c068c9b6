title: Druck DPS8000
basis: manual
source: Druck's manual
notes: >-
  One unit on its port, set to send a bare number and only when asked. The unit is set in the instrument, so the
  channel gives its `unit`.
driver: ascii
terminator: \r
errors:
  "*Over Pressure*": over_range
  "*Under Pressure*": under_range
  "**** NO RPT ****": sensor_fault
  "ERROR{rest}": sensor_fault
  "!{rest}": sensor_fault
queries:
  - {request: R, reply: "{pressure}"}
points:
  pressure: {description: pressure}
transcript:
  # The reading, the error number and the words after !016 are made up.
  - {request: 'R\r', reply: '1013.25\r', expect: {pressure: 1013.25}}
  - {request: 'R\r', reply: '*Over Pressure*\r', expect: {pressure: over_range}}
  - {request: 'R\r', reply: '*Under Pressure*\r', expect: {pressure: under_range}}
  - {request: 'R\r', reply: '**** NO RPT ****\r', expect: {pressure: sensor_fault}}
  - {request: 'R\r', reply: 'ERROR 32\r', expect: {pressure: sensor_fault}}
  - {request: 'R\r', reply: '!016 Over Press\r', expect: {pressure: sensor_fault}}
