"""Network definitions and the shipped ONNX model."""
