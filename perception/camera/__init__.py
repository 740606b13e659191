"""The camera's view of a ramp: a mask and an entry line from an ONNX network, placed on the floor."""
