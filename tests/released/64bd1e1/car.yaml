version: 1
mass_kg: 1600.0
inertia_kgm2: [650.0, 2600.0, 2800.0]
tracking_n: [70000.0, 60000.0]
cornering_n_per_rad: [85000.0, 90000.0]
cg_to_front_m: 1.2
cg_to_rear_m: 1.45
cg_height_m: 0.9
track_m: 1.5
steering_ratio: 16.0
unsprung_kg: 40.0
spring_n_per_m: [38000.0, 32000.0]
progression_per_m: 3.0
damper_ns_per_m: [3000.0, 2700.0]
anti_roll_n_per_m: [15000.0, 8000.0]
roll_steer: [0.0, 0.0]
roll_centre_m: 0.0
tyre_n_per_m: 250000.0
wheel_radius_m: 0.33
wheel_inertia_kgm2: 1.2
friction: 1.0
load_sensitivity: 0.2
relaxation_m: 0.3
rolling_resistance: 0.012
drag_area_m2: 1.0
known: []
noise:
  accel_mps2: 0.02
  gyro_dps: 0.08
  travel_m: 0.001
  wheel_dps: 2.0
  position_m: [1.0, 1.0, 3.0]
  attitude_deg: 0.4
  accel_bias_mps2: 0.05
  gyro_bias_dps: 0.1
  travel_bias_m: 0.002
  wheel_scale: 0.01
  torque_scale: 0.02
