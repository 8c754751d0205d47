"""Other people's files: scans, angles, encoder logs and slices in, float TIFF out."""

from labkit.io.logs import load_angles, load_encoder_log
from labkit.io.scans import load_scan
from labkit.io.slices import load_slices, save_tiff

__all__ = ["load_angles", "load_encoder_log", "load_scan", "load_slices", "save_tiff"]
