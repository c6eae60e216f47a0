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
# catalogue: bearings.csv       # The site's own bearings, which win over estimates.
http:
  port: 8470

sensors:
  - id: pump-*                  # Every pump has this bearing.
    area: Pump house
    bearing: {bpfo: 3.585, bpfi: 5.415}   # Fault orders from the maker's sheet.
    shaft_rpm: 1480
    sample_rate_hz: 25600
    interval: 1min
    machine_class: medium_rigid
    planning:                   # Alert when failure within two weeks is more than 20% likely.
      horizon: 14d
      max_failure_probability: 0.2

  - &fan                        # The next entry starts from this one.
    id: fan-2-de
    name: Fan 2, drive end
    area: Boiler house
    machine: fan-2              # Its sensors hear each other's faults.
    bearing: 6309-2Z            # Its geometry is estimated from its size.
    shaft_rpm: [700, 1500]      # Searched whenever the PLC is silent.
    context:
      shaft_rpm: {topic: plc/fan-2, field: drive_hz, scale: 29.6}
      load: {topic: plc/fan-2, field: current_a}
      running: {topic: plc/fan-2/on}
    sample_rate_hz: 12800
    interval: 10min
    unit: m/s2
    velocity_limits_mm_s: [6.3, 11.8]
    in_service: 18mo            # Running time before monitoring began.

  - <<: *fan
    id: fan-2-nde
    name: Fan 2, non-drive end
    bearing: 6209-2Z

  - id: conveyor-gearbox        # One sensor hears both shafts. The speed is the input shaft's.
    area: Yard
    bearing:
      - {name: input, designation: NU 206 ECP}
      - {name: output, designation: 22212 EK, speed_ratio: 17/71}
    shaft_rpm: 1470
    sample_rate_hz: 12800
    interval: 1h

  - id: exhaust-*               # These send only RMS and the like: no bearing and no speed.
    area: Roof
    interval: 15min
