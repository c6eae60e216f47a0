# After ESP32 builds: small packed blocks without end, and no clock. The first two seconds of each
# interval become a frame. Blocks may also be base64 in JSON, as for the second sensor.
sensors:
  - id: esp-raw-*
    bearing: skf-6205
    shaft_rpm: 1480
    sample_rate_hz: 2000
    interval_s: 60
    unit: counts
    scale: 0.000244140625       # A range of 8 g over 32,768.
    payload:
      topic: esp32/{sensor}/accel
      format: raw
      packing: {type: int16, byte_order: big, channels: [x, y, z]}
      stream: {frame_s: 2}

  - id: esp-json-*              # {"seq": 17, "data": "AAEAAg..."}
    bearing: skf-6205
    shaft_rpm: 1480
    sample_rate_hz: 2000
    interval_s: 60
    unit: mg
    payload:
      topic: esp32/{sensor}/json
      format: json
      samples_field: data
      packing: {type: int16}
      stream: {frame_s: 2, sequence_field: seq}   # A skipped number drops the frame with the hole.
