title: Mensor CPT6010 and CPT61xx
basis: manual
source: Mensor's manuals
notes: The unit is set in the instrument, so the channel gives its `unit`.
driver: ascii
address: 1
terminator: \r
reply_terminator: \r\n
queries:
  - {request: "#{address}?", reply: "{address} {pressure}"}
points:
  pressure: {description: pressure}
transcript:
  # The reading is made up.
  - {request: '#1?\r', reply: '1 14.6959\r\n', expect: {pressure: 14.6959}}
