# A sensor that sends levels and no waveform. It needs no bearing, speed or sample rate.
#   {"x": {"rms_mg": 120, "vel_ips": 0.1, "kurtosis": 3.1}, "amps": 12.5}
sensors:
  - id: fan-*
    interval_s: 900
    machine_class: medium_rigid # Judges the velocity from the first frame.
    unit: mg                    # Of rms, peak and the other amplitudes.
    payload:
      topic: plant/{sensor}/levels
      format: json
      indicator_fields:
        x: {rms: x.rms_mg, velocity: x.vel_ips, kurtosis: x.kurtosis}
      velocity_unit: in/s
      load_field: amps
