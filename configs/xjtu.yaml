# The XJTU-SY rig: five bearings under each of three conditions, a frame a minute.
# It serves `train`, `analyze`, `evaluate` and `run`. The channels are `horizontal` and `vertical`.
agent_id: xjtu
broker:
  url: mqtt://127.0.0.1:1883
state_dir: state/xjtu
http:
  port: 8470

sensors:
  - &rig
    id: Bearing1_*              # 35Hz12kN
    bearing: ldk-uer204
    shaft_rpm: 2100
    load_kn: 12                 # Without a model, this gives the rated L10 life.
    sample_rate_hz: 25600
    interval_s: 60
    rulsurv: {lambda: 1.5}      # For `detector: rulsurv` and `--labels rulsurv`.
    # model: xjtu.model         # Once `train --out configs/xjtu.model` has made it.
  - <<: *rig
    id: Bearing2_*              # 37.5Hz11kN
    shaft_rpm: 2250
    load_kn: 11
    rulsurv: {lambda: 1.75}
  - <<: *rig
    id: Bearing3_*              # 40Hz10kN
    shaft_rpm: 2400
    load_kn: 10
    rulsurv: {lambda: 2}
