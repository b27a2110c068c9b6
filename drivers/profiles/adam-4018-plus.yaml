title: Advantech ADAM-4018+
basis: manual
source: Advantech's manual; that an open wire reads +888888 is unchecked
notes: >-
  Set the module to engineering units with all eight inputs on: a reply in percent of span looks the same.
  The unit follows the input range, so each channel gives its `unit` (degC for a thermocouple).
  Say `checksum: true` on the device if the module's checksum is on; it is the only guard against a changed digit.
  Each poll also asks which inputs are open or out of range, and marks those as sensor_fault.
driver: ascii
address: 1
baud: 9600
terminator: \r
checksum: sum8
checksum_optional: true
signed: true
width: 7
markers:
  "+9999": over_range
  "-0000": under_range
  "+888888": sensor_fault
errors:
  "?{address:02X}": refused
queries:
  - request: "#{address:02X}"
    reply: ">{ch0}{ch1}{ch2}{ch3}{ch4}{ch5}{ch6}{ch7}"
status:
  request: "${address:02X}B"
  reply: "!{address:02X}{mask}"
  fault: sensor_fault
points:
  ch0: {status_bit: 0, description: input 0}
  ch1: {status_bit: 1, description: input 1}
  ch2: {status_bit: 2, description: input 2}
  ch3: {status_bit: 3, description: input 3}
  ch4: {status_bit: 4, description: input 4}
  ch5: {status_bit: 5, description: input 5}
  ch6: {status_bit: 6, description: input 6}
  ch7: {status_bit: 7, description: input 7}
transcript:
  - request: '#01\r'
    reply: '>+05.123+04.153+07.234-02.356+10.000-05.133+02.345+08.234\r'
  # The mask is made up: inputs 1 and 7.
  - request: '$01B\r'
    reply: '!0182\r'
    expect: {ch0: 5.123, ch1: sensor_fault, ch2: 7.234, ch3: -2.356, ch6: 2.345, ch7: sensor_fault}
