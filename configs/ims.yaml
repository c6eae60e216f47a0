# The IMS rig. Each column of a file is another bearing, so pick one with --sensor.
# Its peaks fit 20,480 Hz, and not the 20 kHz that its notes state.
sensors:
  - &rig
    id: bearing-1
    machine: ims                # The four bearings sit on one shaft.
    bearing: rexnord-za-2115
    shaft_rpm: 2000
    sample_rate_hz: 20480
    interval_s: 600
    channels: [1]
  - {<<: *rig, id: bearing-2, channels: [2]}
  - {<<: *rig, id: bearing-3, channels: [3]}
  - {<<: *rig, id: bearing-4, channels: [4]}
  - {<<: *rig, id: "*"}         # For training, where the folder names the run.
