"""NN-hFBP: filtered backprojections whose filters a small neural network has learned."""

from labkit.methods.nnhfbp.model import Model
from labkit.methods.nnhfbp.training import train_nnhfbp

__all__ = ["Model", "train_nnhfbp"]
