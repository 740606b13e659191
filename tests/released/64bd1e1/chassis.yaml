version: 1
mass_kg: 1500.0
roll_inertia_kgm2: 550.0
pitch_inertia_kgm2: 2400.0
axles_m: [1.25, -1.45]
track_m: 1.55
unsprung_kg: 40.0
spring_n_per_m: 25000.0
damper_ns_per_m: 1900.0
tyre_n_per_m: 220000.0
force_limit_n: 4000.0
rate_limit_n_per_s: 40000.0
power_limit_w: 1500.0
no_load_speed_mps: 2.0
travel_limit_m: 0.1
actuator_lag_s: 0.012
