# `make model`: the shipped model. Repeat the command to resume it; -j renders the rounds in parallel.
MODEL_DIR ?= out/model
MODEL_ROUNDS ?= 1 2 3
MODEL_STEPS ?= 8000
MODEL_OUT ?= models/ramp.onnx
RAMPSIGHT ?= $(BIN)/rampsight
STILLS := $(BIN)/python -m rampsight.datasets.simulation.still_sets

.PHONY: model
model: $(MODEL_ROUNDS:%=$(MODEL_DIR)/stills%.done) $(MODEL_DIR)/other-styles.done $(MODEL_DIR)/first.onnx
	$(RAMPSIGHT) train $(MODEL_ROUNDS:%=$(MODEL_DIR)/stills%) --val $(MODEL_DIR)/other-styles \
		--start-from $(MODEL_DIR)/first.onnx --architecture geometric --out $(MODEL_DIR)/run \
		--steps $(MODEL_STEPS) --learning-rate 0.0012 --checks 6 --patience 6
	$(RAMPSIGHT) export $(MODEL_DIR)/run --out $(MODEL_OUT) --threshold 0.35 --peak 0.9

# Release 0.1.0's model, which gave masks of single ramps. `make model` at that commit makes it from ImageNet.
$(MODEL_DIR)/first.onnx:
	mkdir -p $(@D)
	git show 6693a7a:./models/ramp.onnx > $@.part && mv $@.part $@

$(MODEL_DIR)/stills%.done: | .venv/.dev
	$(STILLS) $(basename $@) $*000 130
	touch $@

# These choose the step and the thresholds, and calibrate the odds and the sigmas.
$(MODEL_DIR)/other-styles.done: | .venv/.dev
	$(STILLS) $(basename $@) 100000 50 --held-out-styles
	touch $@

# Car parks that no training has seen, each in its own look. For the seeds, see benchmarks/seeds.py.
PICTURES := --rig random --format folder --image-size 416x234

model-scores: $(MODEL_DIR)/unseen.done
	$(BIN)/python benchmarks/masks.py models/ramp.onnx $(MODEL_DIR)/unseen/*

$(MODEL_DIR)/unseen.done: | .venv/.dev
	$(RAMPSIGHT) simulate $(PICTURES) --use camera --seed 200000 --count 20 --camera-hz 0.2 \
		--kind split-level,stacked,spiral,sloped-floors,underground --out $(MODEL_DIR)/unseen/visits
	$(RAMPSIGHT) simulate $(PICTURES) --use camera --seed 200000 --count 30 --camera-hz 0.45 \
		--kind any --set rest_s=0 --out $(MODEL_DIR)/unseen/ramps
	touch $@

# Fine-tunes on one drive, and scores another through the same car park.
TUNING_DIR := $(MODEL_DIR)/one-car-park
ONE_CAR_PARK := $(PICTURES) --seed 200100 --kind split-level --set storeys=2 --set roof=false $(INSIDE)

model-tuning: $(TUNING_DIR).done
	$(RAMPSIGHT) train $(TUNING_DIR)/set --minutes 5 --out $(TUNING_DIR)/run
	$(RAMPSIGHT) export $(TUNING_DIR)/run --out $(TUNING_DIR)/tuned.onnx
	$(BIN)/python benchmarks/masks.py models/ramp.onnx $(TUNING_DIR)/second
	$(BIN)/python benchmarks/masks.py $(TUNING_DIR)/tuned.onnx $(TUNING_DIR)/second

$(TUNING_DIR).done: | .venv/.dev
	$(RAMPSIGHT) simulate $(ONE_CAR_PARK) --camera-hz 3 --lidar-hz 3 --set columns=600 --out $(TUNING_DIR)/first
	$(RAMPSIGHT) simulate $(ONE_CAR_PARK) --camera-hz 1 --use camera --set route_seed=1 --out $(TUNING_DIR)/second/drive
	$(RAMPSIGHT) label $(TUNING_DIR)/first --out $(TUNING_DIR)/set --no-check-rig
	touch $@
