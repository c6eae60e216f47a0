# After Georgia Tech's factory schema: an interval in seconds, and `value` or `values` in g.
#   {"dateTime": "2026-01-01T08:00:00Z", "samplingInterval": 0.0001, "values": [0.1, -0.2]}
sensors:
  - id: spindle-*
    bearing: skf-6205
    shaft_rpm: 3000
    interval_s: 60
    payload:
      topic: Asset/{sensor}/Vibration
      format: json
      samples_field: values|value
      sample_interval_field: samplingInterval
      time_field: dateTime
