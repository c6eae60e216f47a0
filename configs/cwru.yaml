# The drive end of Case Western Reserve University's rig, for `diagnose`.
# Its .mat files state their speed; for others, pass --rpm.
sensors:
  - id: drive-end-12k
    bearing: skf-6205
    shaft_rpm: 1797
    sample_rate_hz: 12000
  - id: drive-end-48k           # The healthy baselines are at this rate too.
    bearing: skf-6205
    shaft_rpm: 1797
    sample_rate_hz: 48000
