# A gateway in a plant. It runs as it stands against a local broker; the commented lines show
# what a deployment adds. docs/settings.md has every setting.
agent_id: pump-house
broker:
  url: mqtt://127.0.0.1:1883
  # url: mqtts://broker.example.com:8883
  # username: gateway
  # password_file: /etc/bearingwatch/broker.password
  # ca_file: /etc/bearingwatch/plant-ca.pem
state_dir: state/plant          # Under the systemd unit: /var/lib/bearingwatch
http:
  port: 8470
storage:
  history_frames: 130000        # For each sensor: 90 days at a frame a minute.
  evidence_mb: 100
log:
  format: plain                 # Or json.
home_assistant: false

sensors:
  - id: pump-*                  # Every pump has this bearing.
    bearing:
      rolling_elements: 9
      element_diameter_mm: 7.94
      pitch_diameter_mm: 39.04
      contact_angle_deg: 0
      dynamic_rating_kn: 14.8
    shaft_rpm: 1480
    load_kn: 1.1                # With the rating, this gives the L10 life until there is a model.
    sample_rate_hz: 25600
    interval_s: 60
    machine_class: medium_rigid
    # model: pumps.model
    planning:                   # Alert when failure within two weeks is more than 20% likely.
      horizon_s: 1209600
      max_failure_probability: 0.2

  - id: fan-2                   # On a variable drive: each frame carries its shaft_rpm.
    bearing: skf-6205
    shaft_rpm: 2900
    sample_rate_hz: 12800
    interval_s: 600
    unit: m/s2
    channels: [x, y]
    sensitivity: low
    max_messages_per_s: 1       # Should it ever flood, the pumps are still heard.
