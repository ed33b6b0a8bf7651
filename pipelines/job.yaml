# Paths are relative to this file. docs/operations.md lists every key.
archive: archive

alerts:
  no_data_days: 2
  tle_age_days: 3

spacecraft:
  # The inbox is named for the catalogue number, which is where the SatNOGS script delivers.
  - mission: lightsail2
    inputs: "inbox/44420/*.txt"
    tle: "inbox/44420/*.tle"
    window_days: 14

  # What `orbitcal simulate` writes, to try the job without a spacecraft.
  - mission: rax
    name: simulated
    inputs: "inbox/simulated/frames.txt"
    tle: "inbox/simulated/orbit.tle"
