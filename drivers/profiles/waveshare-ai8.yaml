title: Waveshare Modbus RTU Analog Input 8CH
basis: public driver
source: the vendor's page and public notes
notes: >-
  The unit follows each input's mode, so each channel gives its `unit`. Currents are said to come in microamperes
  (`unit: uA`), which is unchecked: compare one input with a meter.
driver: modbus
address: 1
points:
  ch0: {table: input, register: 0, type: uint16, description: input 0}
  ch1: {table: input, register: 1, type: uint16, description: input 1}
  ch2: {table: input, register: 2, type: uint16, description: input 2}
  ch3: {table: input, register: 3, type: uint16, description: input 3}
  ch4: {table: input, register: 4, type: uint16, description: input 4}
  ch5: {table: input, register: 5, type: uint16, description: input 5}
  ch6: {table: input, register: 6, type: uint16, description: input 6}
  ch7: {table: input, register: 7, type: uint16, description: input 7}
transcript:
  # The request is the vendor's; the reply is made up.
  - request: 01 04 00 00 00 08 F1 CC
    reply: 01 04 10 0F A0 2E E0 4E 20 00 00 00 01 00 02 00 03 00 04 3B 04
    expect: {ch0: 4000, ch1: 12000, ch2: 20000, ch3: 0, ch4: 1, ch5: 2, ch6: 3, ch7: 4}
