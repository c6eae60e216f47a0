# The PRONOSTIA rig (IEEE PHM 2012): 0.1 s of two channels every 10 s, under three conditions.
agent_id: pronostia
state_dir: state/pronostia

sensors:
  - &rig
    id: Bearing1_*
    bearing: pronostia
    shaft_rpm: 1800
    load_kn: 4
    sample_rate_hz: 25600
    interval_s: 10
  - {<<: *rig, id: Bearing2_*, shaft_rpm: 1650, load_kn: 4.2}
  - {<<: *rig, id: Bearing3_*, shaft_rpm: 1500, load_kn: 5}
