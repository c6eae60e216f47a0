# After NCD through Node-RED: an object keyed by sample number. A capture with holes is refused.
#   {"data": {"1": {"x": 0.01, "y": -0.02, "z": 0.98}, "2": {...}}}
sensors:
  - id: motor-*
    bearing: skf-6205
    shaft_rpm: 1480
    sample_rate_hz: 6400
    interval_s: 600
    payload:
      topic: ncd/{sensor}/raw
      format: json
      channel_fields:           # Drop "data." if the samples are the whole payload.
        x: data.*.x
        y: data.*.y
        z: data.*.z
