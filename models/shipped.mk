# `make model`: the shipped model, from nothing. Repeat the command to resume it; -j simulates in parallel.
MODEL_DIR ?= out/model
MODEL_STEPS ?= 4500
RAMPSIGHT ?= $(BIN)/rampsight

# Many garages with few pictures each, at little more than the network's size.
SPARSE := --format folder --rig random --image-size 480x270 --camera-hz 0.9 --lidar-hz 2 --imu-hz 50 \
	--wheels-hz 25 --set restyle=true --set columns=600 --set rest_s=1 --set speed_mps=3.8

drives.ahead := --seed 1000 --count 150 --manoeuvre approach --set approach_m=15 \
	--kind up,angled,pair,up,offset,double,steep,up,hidden,gentle
drives.far := --seed 2000 --count 24 --manoeuvre approach --set approach_m=26 --camera-hz 0.7 \
	--kind up,pair,angled,offset
drives.through := --seed 3000 --count 72 --set approach_m=10 --camera-hz 0.8 \
	--kind down,helix,pair,up,helix-down,down,double,helix
drives.turning := --seed 4000 --count 16 --manoeuvre turn --set approach_m=10 --camera-hz 0.7 \
	--kind up,level,pair,angled
drives.decoys := --seed 5000 --count 60 --set approach_m=14 --camera-hz 0.7 \
	--kind level,corridor,stairs,bumps,wheelchair,level,sloped-ceiling,dock,drainage,stairwell
drives.halls := --seed 6000 --count 14 --manoeuvre slalom --set approach_m=45 --camera-hz 0.7 --kind level
DRIVES := ahead far through turning decoys halls

.PHONY: model model-scores
model: $(MODEL_DIR)/labels.done
	$(RAMPSIGHT) train $(MODEL_DIR)/labels --out $(MODEL_DIR)/run --steps $(MODEL_STEPS) \
		--learning-rate 0.0012 --checks 6
	$(RAMPSIGHT) export $(MODEL_DIR)/run --out models/ramp.onnx --threshold 0.3 --peak 0.99

# Garages that no training has seen, in the simulator's usual look.
model-scores: $(MODEL_DIR)/unseen.done
	$(BIN)/python benchmarks/masks.py models/ramp.onnx $(MODEL_DIR)/unseen

$(MODEL_DIR)/unseen.done: | .venv/.dev
	$(RAMPSIGHT) simulate --seed 200000 --count 60 --kind any --rig random --format folder --use camera \
		--image-size 480x270 --camera-hz 0.45 --set rest_s=0 --out $(MODEL_DIR)/unseen
	touch $@

$(MODEL_DIR)/labels.done: $(DRIVES:%=$(MODEL_DIR)/%.simulated)
	$(RAMPSIGHT) label $(MODEL_DIR)/drives/* --out $(MODEL_DIR)/labels --no-check-rig
	touch $@

$(MODEL_DIR)/%.simulated: | .venv/.dev
	$(RAMPSIGHT) simulate $(SPARSE) $(drives.$*) --out $(MODEL_DIR)/drives
	touch $@
