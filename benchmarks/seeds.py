"""The one rule for simulated seeds: train, tune and debug below `HELD_OUT`; report figures from there on."""

HELD_OUT = 200_000
