"""From a training run to one self-describing ONNX file."""

from .exporter import ExportResult, export_model

__all__ = ["ExportResult", "export_model"]
