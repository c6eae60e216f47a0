# A C struct for each instant: a uint32 clock, three int16 axes and a float temperature.
sensors:
  - id: press-*
    bearing: 6205
    shaft_rpm: 1480
    sample_rate_hz: 3200
    channels: [x, y, z]         # The other fields are not read.
    unit: counts
    scale: 0.00048828125
    payload:
      topic: imu/{sensor}/raw
      format: raw
      packing:
        type: int16
        channels: [clock, x, y, z, temperature]
        types: {clock: uint32, temperature: float32}
