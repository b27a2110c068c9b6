title: Mensor CPT9000
basis: manual
source: Mensor's manual
notes: >-
  57600 8N1, one unit on its port. The unit is set in the instrument, so the channel gives its `unit`.
  Further fields that its output mask adds after a comma are ignored.
driver: ascii
baud: 57600
terminator: \r
reply_terminator: \r\n
signed: true
queries:
  - {request: "PRESS?", reply: "{pressure}[,{rest}]"}
points:
  pressure: {description: pressure}
transcript:
  # The readings are made up.
  - {request: 'PRESS?\r', reply: '+1.4695900E+01\r\n', expect: {pressure: 14.6959}}
  - {request: 'PRESS?\r', reply: '-0.0132,psi,+23.1\r\n', expect: {pressure: -0.0132}}
