title: Paroscientific Digiquartz
basis: public driver
source: public drivers and logs
notes: >-
  The units are set in the instrument, so each channel gives its `unit`. A reply can take seconds: give the device
  a `period` and, if you can, a port of its own, and raise its `timeout` if 3 s is too short. In case it was left
  sending by itself, the first exchange is thrown away and the first value comes one timeout later.
driver: ascii
address: 1
timeout: 3 s
terminator: \r\n
may_stream: true
queries:
  - {request: "*{address:02d}00P3", reply: "*00{address:02d}{pressure}"}
  - {request: "*{address:02d}00Q3", reply: "*00{address:02d}{temperature}"}
points:
  pressure: {description: pressure}
  temperature: {description: the sensor's temperature}
transcript:
  - {request: '*0100P3\r\n', reply: '*000114.6190\r\n', expect: {pressure: 14.6190}}
  # The temperature is made up.
  - {request: '*0100Q3\r\n', reply: '*000121.504\r\n', expect: {temperature: 21.504}}
