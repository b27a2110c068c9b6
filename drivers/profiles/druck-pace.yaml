title: Druck PACE
basis: public driver
source: public drivers; the line feed that ends each line is SCPI's convention, and is unchecked
notes: >-
  One unit on its port, or over TCP. The unit is set in the instrument, so the channel gives its `unit`.
driver: ascii
terminator: \n
queries:
  - {request: ":SENS:PRES?", reply: "[:SENS:PRES ]{pressure}"}
points:
  pressure: {description: pressure}
transcript:
  - {request: ':SENS:PRES?\n', reply: ':SENS:PRES -0.0306539\n', expect: {pressure: -0.0306539}}
  - {request: ':SENS:PRES?\n', reply: '-0.0306539\r\n', expect: {pressure: -0.0306539}}
