# `make model`: the shipped model. Repeat the command to resume it; -j renders the rounds in parallel.
MODEL_DIR ?= out/model
MODEL_ROUNDS ?= 1 2 3
MODEL_STEPS ?= 6500
AISLE_STEPS ?= 3000
MODEL_OUT ?= models/ramp.onnx
RAMPSIGHT ?= $(BIN)/rampsight
STILLS := $(BIN)/python -m rampsight.datasets.simulation.still_sets

.PHONY: model model-tuning
model: $(MODEL_DIR)/run.done $(MODEL_DIR)/aisles.done
	$(RAMPSIGHT) train $(MODEL_ROUNDS:%=$(MODEL_DIR)/stills%) $(MODEL_DIR)/aisles --val $(MODEL_DIR)/other-styles \
		--start-from $(MODEL_DIR)/run --out $(MODEL_DIR)/last \
		--steps $(AISLE_STEPS) --learning-rate 0.0006 --checks 1 --seed 1
	$(RAMPSIGHT) export $(MODEL_DIR)/last --out $(MODEL_OUT) --threshold 0.35 --peak 0.95

$(MODEL_DIR)/run.done: $(MODEL_ROUNDS:%=$(MODEL_DIR)/stills%.done) $(MODEL_DIR)/other-styles.done $(MODEL_DIR)/first.onnx
	$(RAMPSIGHT) train $(MODEL_ROUNDS:%=$(MODEL_DIR)/stills%) --val $(MODEL_DIR)/other-styles \
		--start-from $(MODEL_DIR)/first.onnx --architecture geometric --out $(MODEL_DIR)/run \
		--steps $(MODEL_STEPS) --learning-rate 0.0012 --checks 6 --patience 6
	touch $@

# Release 0.1.0's model, which gave masks of single ramps. `make model` at that commit makes it from ImageNet.
$(MODEL_DIR)/first.onnx:
	mkdir -p $(@D)
	git show 6693a7a:./models/ramp.onnx > $@.part && mv $@.part $@

$(MODEL_DIR)/stills%.done: | .venv/.dev
	$(STILLS) $(basename $@) $*000 130
	touch $@

$(MODEL_DIR)/aisles.done: | .venv/.dev
	$(STILLS) $(basename $@) 50000 80 --aisles
	touch $@

# These choose the step and the thresholds, and calibrate the odds and the sigmas.
$(MODEL_DIR)/other-styles.done: | .venv/.dev
	$(STILLS) $(basename $@) 100000 50 --held-out-styles
	touch $@

# For each layout: label one visit, fine-tune on it, and drive through other car parks before and after.
TUNING_LAYOUTS ?= split-level stacked spiral underground
TUNING_MINUTES ?= 10
OTHER_VISITS = $(BIN)/python benchmarks/camera.py --approaches 0 --visits 3 --layouts $* \
	--use camera,imu,wheels --cache $(MODEL_DIR)/visits

model-tuning: $(TUNING_LAYOUTS:%=tuned-for-%)

tuned-for-%: $(MODEL_DIR)/%.onnx
	$(OTHER_VISITS)
	$(OTHER_VISITS) --model $<

$(TUNING_LAYOUTS:%=$(MODEL_DIR)/%.onnx): $(MODEL_DIR)/%.onnx: $(MODEL_DIR)/%.labelled
	$(RAMPSIGHT) train $(MODEL_DIR)/$*/set --minutes $(TUNING_MINUTES) --out $(MODEL_DIR)/$*/run
	$(RAMPSIGHT) export $(MODEL_DIR)/$*/run --out $@

$(MODEL_DIR)/%.labelled: | .venv/.dev
	$(RAMPSIGHT) simulate --seed 200100 --kind $* --rig random --format folder --image-size 416x234 \
		--camera-hz 3 --lidar-hz 3 --imu-hz 50 --wheels-hz 25 --set columns=600 --set storeys=2 --set street_m=0 \
		--out $(MODEL_DIR)/$*/drive
	$(RAMPSIGHT) label $(MODEL_DIR)/$*/drive --out $(MODEL_DIR)/$*/set --no-check-rig
	touch $@
