# After iQunet: raw counts with a range factor, and one axis in each record.
#   {"axis": "X", "formatRange": 4, "sampleRate": 3200, "timestamp": "...", "samples": [12, -40]}
sensors:
  - id: gearbox-*
    bearing: skf-6205
    shaft_rpm: 960
    interval_s: 3600
    channels: [x, y, z]         # A frame is whole once each of these has come.
    unit: counts
    scale: 0.001953125          # 1/512, times the record's own range. Check yours.
    payload:
      topic: iqunet/{sensor}/vibration
      format: json
      samples_field: samples
      channel_name_field: axis
      scale_field: formatRange
      sample_rate_field: sampleRate
      time_field: timestamp
