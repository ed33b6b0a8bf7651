# The Radio Aurora Explorer's real framing, AX.25 and RAP, around a payload of our own design.
# The true RAX payload table is not public, so this file decodes simulated flights and no real one:
# a real RAX beacon passes its checksums, and is then set aside as another packet.
name: rax
description: RAX framing around orbitcal's own payload, for simulated flights
time: {field: time, format: unix}

sensors:
  pni: {fields: [pni_x, pni_y, pni_z], unit: nT}
  imu: {fields: [imu_x, imu_y, imu_z], unit: nT}

channels:
  panel_px: {field: panel_px, unit: A, role: panel_current}
  panel_mx: {field: panel_mx, unit: A, role: panel_current}
  panel_py: {field: panel_py, unit: A, role: panel_current}
  panel_my: {field: panel_my, unit: A, role: panel_current}
  eps: {field: eps, unit: A, role: bus_current}
  pni_temperature: {field: pni_temperature, unit: degC, role: temperature, sensors: [pni]}
  imu_temperature: {field: imu_temperature, unit: degC, role: temperature, sensors: [imu]}

frames:
  layers: [ax25, rap]
  byte_order: little
  packets:
    magnetometers:
      length: 44
      # The signature spells "ORBC".
      match: {secondary_id: 0x0600, rap_type: 0, signature: 0x4342524F}
      fields:
        signature: {byte: 0, type: u32}
        time: {byte: 4, type: f64}
        pni_x: {byte: 12, type: i24}
        pni_y: {byte: 15, type: i24}
        pni_z: {byte: 18, type: i24}
        imu_x: {byte: 21, type: i24}
        imu_y: {byte: 24, type: i24}
        imu_z: {byte: 27, type: i24}
        panel_px: {byte: 30, type: i16, scale: 0.0001}
        panel_mx: {byte: 32, type: i16, scale: 0.0001}
        panel_py: {byte: 34, type: i16, scale: 0.0001}
        panel_my: {byte: 36, type: i16, scale: 0.0001}
        eps: {byte: 38, type: i16, scale: 0.0001}
        pni_temperature: {byte: 40, type: i16, scale: 0.01}
        imu_temperature: {byte: 42, type: i16, scale: 0.01}
