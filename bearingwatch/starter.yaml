# Settings for bearingwatch. After a change, try them with `bearingwatch check`.
# Relative paths start at this file's folder.
agent_id: gateway-1             # Each agent on a broker needs its own.
broker:
  url: mqtt://127.0.0.1:1883    # Also mqtts://, ws:// and wss://.
  # username: gateway-1
  # password_file: broker.password
state_dir: state                # Baselines, history and alerts.
http:
  port: 8470                    # The status page, at http://127.0.0.1:8470/.

sensors:
  - id: pump-*                  # A name or a glob. pump-7 sends to bearingwatch/sensors/pump-7/frame.
    bearing:                    # From the maker's data sheet.
      rolling_elements: 9
      element_diameter_mm: 7.94
      pitch_diameter_mm: 39.04
      contact_angle_deg: 0
    shaft_rpm: 1480             # A frame's own value wins, as for the sample rate.
    sample_rate_hz: 25600
    interval_s: 60              # From one frame to the next.
    sensitivity: normal         # high alarms sooner and more often, low later and less often.
    # machine_class: medium_rigid   # Adds the ISO 20816 zone.
    # model: plant.model        # From `bearingwatch train`. Alarms work without one.
