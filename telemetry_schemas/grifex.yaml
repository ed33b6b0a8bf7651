# GRIFEX (Michigan Exploration Laboratory). The framing and the clock are checked on real beacons.
# The magnetometers' places in the beacon are published, but their scale is not checked, so a fitted
# gain far from 1 may be that scale. No conversion is known for the fields that stay in counts.
name: grifex
description: GRIFEX beacons, with a magnetometer on each of four solar panels
norad_id: 40379
time: {field: clock, format: unix}

# 219 counts to the gauss.
sensors:
  py: {fields: [py_mag_x, py_mag_y, py_mag_z], unit: nT, scale: 456.621}
  px: {fields: [px_mag_x, px_mag_y, px_mag_z], unit: nT, scale: 456.621}
  my: {fields: [my_mag_x, my_mag_y, my_mag_z], unit: nT, scale: 456.621}
  mx: {fields: [mx_mag_x, mx_mag_y, mx_mag_z], unit: nT, scale: 456.621}

channels:
  panel_1: {field: panel_1_current, unit: count, role: panel_current}
  panel_2: {field: panel_2_current, unit: count, role: panel_current}
  panel_3: {field: panel_3_current, unit: count, role: panel_current}
  panel_4: {field: panel_4_current, unit: count, role: panel_current}
  battery: {field: battery_current, unit: A, role: bus_current}
  battery_bus: {field: battery_bus_current, unit: count, role: bus_current}
  # The role `temperature` needs degrees. As counts these can move a bias, but not a gain.
  py_temperature: {field: py_temperature, unit: count, role: other, sensors: [py]}
  px_temperature: {field: px_temperature, unit: count, role: other, sensors: [px]}
  my_temperature: {field: my_temperature, unit: count, role: other, sensors: [my]}
  mx_temperature: {field: mx_temperature, unit: count, role: other, sensors: [mx]}

frames:
  layers: [ax25, rap]
  byte_order: little
  packets:
    beacon:
      length: 228
      match: {secondary_id: 0x0042, rap_type: 3}
      fields:
        clock: {byte: 0, type: u32, checked: true}
        reset_count: {byte: 4, type: u16, checked: false}
        # V and A. Both give plausible values.
        battery_voltage: {byte: 60, type: u16, scale: 0.0022, checked: false}
        battery_current: {byte: 62, type: u16, scale: 0.002, offset: -3, checked: false}
        # The rest are in counts.
        battery_bus_current: {byte: 68, type: u16, checked: false}
        panel_1_current: {byte: 94, type: u16, checked: false}
        panel_2_current: {byte: 106, type: u16, checked: false}
        panel_3_current: {byte: 118, type: u16, checked: false}
        panel_4_current: {byte: 130, type: u16, checked: false}
        py_mag_x: {byte: 150, type: i16, checked: false}
        py_mag_y: {byte: 152, type: i16, checked: false}
        py_mag_z: {byte: 154, type: i16, checked: false}
        px_mag_x: {byte: 156, type: i16, checked: false}
        px_mag_y: {byte: 158, type: i16, checked: false}
        px_mag_z: {byte: 160, type: i16, checked: false}
        my_mag_x: {byte: 162, type: i16, checked: false}
        my_mag_y: {byte: 164, type: i16, checked: false}
        my_mag_z: {byte: 166, type: i16, checked: false}
        mx_mag_x: {byte: 168, type: i16, checked: false}
        mx_mag_y: {byte: 170, type: i16, checked: false}
        mx_mag_z: {byte: 172, type: i16, checked: false}
        py_temperature: {byte: 174, type: u16, checked: false}
        px_temperature: {byte: 178, type: u16, checked: false}
        my_temperature: {byte: 182, type: u16, checked: false}
        mx_temperature: {byte: 186, type: u16, checked: false}
