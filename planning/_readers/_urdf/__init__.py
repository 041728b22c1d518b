"""Arms from URDF, SRDF and xacro."""

from ._load_urdf import chosen_joints, load_urdf, read_model

__all__ = ["chosen_joints", "load_urdf", "read_model"]
