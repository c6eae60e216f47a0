# After Sensemore: interleaved int16 x, y and z, in numbered chunks that count down and may split
# a sample. JSON with the measured rate comes last. Check the paths against your firmware.
sensors:
  - id: "CA:B8:*"
    bearing: skf-6205
    shaft_rpm: 1480
    interval_s: 600
    unit: counts
    scale: 0.00048828125        # g per count: a range of 16 g over 32,768.
    payload:
      topic: lake/device/{sensor}/measure/{frame}/chunk/{index}
      format: raw
      packing: {type: int16, byte_order: little, channels: [x, y, z]}
      chunks:
        metadata_topic: lake/gateway/+/device/{sensor}/measure/{frame}/done
        count_field: STAT.CHUNK_COUNT
        descending: true
      sample_rate_field: STAT.CALIBRATED_SAMPLINGRATE
      time_field: STAT.MEASUREMENT_START_UNIXTIME
      timeout_s: 120
