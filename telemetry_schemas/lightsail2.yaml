# LightSail 2 (The Planetary Society). Every conversion marked as checked gives the values that
# the mission printed for its July 2019 beacons:
# https://github.com/MichaelRThompson/Lightsail2-Telemetry (MIT licence).
name: lightsail2
description: LightSail 2 beacons, with magnetometers on the +X and +Y solar panels
norad_id: 44420
time: {field: clock, format: unix, boot_field: boot_time}

sensors:
  px: {fields: [px_mag_x, px_mag_y, px_mag_z], unit: nT}
  py: {fields: [py_mag_x, py_mag_y, py_mag_z], unit: nT}

channels:
  solar_mx_inner: {field: solar_mx_inner, unit: A, role: panel_current}
  solar_mx_outer: {field: solar_mx_outer, unit: A, role: panel_current}
  solar_px_inner: {field: solar_px_inner, unit: A, role: panel_current}
  solar_px_outer: {field: solar_px_outer, unit: A, role: panel_current}
  solar_my_inner: {field: solar_my_inner, unit: A, role: panel_current}
  solar_my_outer: {field: solar_my_outer, unit: A, role: panel_current}
  solar_py_inner: {field: solar_py_inner, unit: A, role: panel_current}
  solar_py_outer: {field: solar_py_outer, unit: A, role: panel_current}
  solar_mz_outer: {field: solar_mz_outer, unit: A, role: panel_current}
  battery: {field: battery, unit: A, role: bus_current}
  torquer_x: {field: torquer_x, unit: A, role: torquer_current}
  torquer_y: {field: torquer_y, unit: A, role: torquer_current}
  torquer_z: {field: torquer_z, unit: A, role: torquer_current}
  px_temperature: {field: px_temperature, unit: degC, role: temperature, sensors: [px]}
  py_temperature: {field: py_temperature, unit: degC, role: temperature, sensors: [py]}

frames:
  layers: [ax25, udp]
  byte_order: big
  packets:
    beacon:
      length: 228
      match: {source_port: 50000, destination_port: 2, beacon_type: 1}
      fields:
        beacon_type: {byte: 0, type: u8, checked: true}
        # Panel temperatures, degC. They clip at 52.5.
        mx_temperature: {byte: 5, type: u8, scale: 0.5, offset: -75, checked: true}
        px_temperature: {byte: 6, type: u8, scale: 0.5, offset: -75, checked: true}
        my_temperature: {byte: 7, type: u8, scale: 0.5, offset: -75, checked: true}
        py_temperature: {byte: 8, type: u8, scale: 0.5, offset: -75, checked: true}
        mz_temperature: {byte: 9, type: u8, scale: 0.5, offset: -75, checked: true}
        pz_temperature: {byte: 10, type: u8, scale: 0.5, offset: -75, checked: true}
        # Solar currents, A.
        solar_mx_inner: {byte: 23, type: i8, scale: 0.015625, checked: true}
        solar_mx_outer: {byte: 25, type: i8, scale: 0.015625, checked: true}
        solar_px_inner: {byte: 27, type: i8, scale: 0.015625, checked: true}
        solar_px_outer: {byte: 29, type: i8, scale: 0.015625, checked: true}
        solar_my_inner: {byte: 31, type: i8, scale: 0.015625, checked: true}
        solar_my_outer: {byte: 33, type: i8, scale: 0.015625, checked: true}
        solar_py_inner: {byte: 35, type: i8, scale: 0.015625, checked: true}
        solar_py_outer: {byte: 37, type: i8, scale: 0.015625, checked: true}
        solar_mz_outer: {byte: 39, type: i8, scale: 0.015625, checked: true}
        # Unix seconds.
        clock: {byte: 79, type: u32, checked: true}
        boot_time: {byte: 83, type: u32, checked: true}
        # Battery currents, A.
        battery_0: {byte: 101, type: i8, scale: 0.0078125, checked: true}
        battery_1: {byte: 106, type: i8, scale: 0.0078125, checked: true}
        battery_2: {byte: 111, type: i8, scale: 0.0078125, checked: true}
        battery_3: {byte: 116, type: i8, scale: 0.0078125, checked: true}
        battery_4: {byte: 121, type: i8, scale: 0.0078125, checked: true}
        battery_5: {byte: 126, type: i8, scale: 0.0078125, checked: true}
        battery_6: {byte: 131, type: i8, scale: 0.0078125, checked: true}
        battery_7: {byte: 136, type: i8, scale: 0.0078125, checked: true}
        battery:
          sum: [battery_0, battery_1, battery_2, battery_3, battery_4, battery_5, battery_6, battery_7]
          checked: true
        # Attitude control. The wheel's speed is in rpm.
        adcs_mode: {byte: 143, type: u8, checked: true}
        quaternion_0: {byte: 145, type: i16, scale: 0.0078125, checked: true}
        quaternion_1: {byte: 147, type: i16, scale: 0.0078125, checked: true}
        quaternion_2: {byte: 149, type: i16, scale: 0.0078125, checked: true}
        quaternion_3: {byte: 151, type: i16, scale: 0.0078125, checked: true}
        wheel_speed: {byte: 203, type: i16, checked: true}
        # Magnetometers, nT. Two 12-bit values share three bytes: the third holds both low nibbles.
        px_mag_x:
          {parts: [{byte: 194}, {byte: 196, bit: 0, bits: 4}], type: i12, scale: 100, checked: true}
        px_mag_y:
          {parts: [{byte: 195}, {byte: 196, bit: 4, bits: 4}], type: i12, scale: 100, checked: true}
        px_mag_z:
          {parts: [{byte: 192}, {byte: 193, bit: 4, bits: 4}], type: i12, scale: 100, checked: true}
        py_mag_x:
          {parts: [{byte: 200}, {byte: 202, bit: 0, bits: 4}], type: i12, scale: 100, checked: true}
        py_mag_y:
          {parts: [{byte: 201}, {byte: 202, bit: 4, bits: 4}], type: i12, scale: 100, checked: true}
        py_mag_z:
          {parts: [{byte: 198}, {byte: 199, bit: 4, bits: 4}], type: i12, scale: 100, checked: true}
        # Torquer currents, A.
        torquer_x: {byte: 213, type: i8, scale: 0.015625, checked: true}
        torquer_y: {byte: 215, type: i8, scale: 0.015625, checked: true}
        torquer_z: {byte: 217, type: i8, scale: 0.015625, checked: true}
