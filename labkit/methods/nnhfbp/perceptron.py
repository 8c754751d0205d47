"""A perceptron with one hidden layer, and its training by Levenberg-Marquardt with early stopping."""

from typing import Any, NamedTuple

import numpy as np

from labkit import progress
from labkit.checks import Array
from labkit.kernels.threads import serial_blas

CHUNK = 1024
"""Pixels whose Jacobian is held at a time."""
CURVATURE_PIXELS = 20_000
PATIENCE = 8
"""Steps in which the validation error may fail to fall by 0.1% before training stops."""


class Perceptron(NamedTuple):
    """inputs ↦ output · σ(weights · inputs + bias) + skip · inputs + offset, before any final σ."""

    weights: np.ndarray
    """(nodes, inputs)"""
    bias: np.ndarray
    output: np.ndarray
    skip: np.ndarray
    offset: np.ndarray

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """The result for (inputs, pixels)."""
        return self.output @ self.hidden(inputs) + self.skip @ inputs + self.offset

    def hidden(self, inputs: np.ndarray) -> np.ndarray:
        """(nodes, pixels): what each hidden node gives."""
        return sigmoid(np, self.weights @ inputs + self.bias[:, None])


class Examples(NamedTuple):
    """Pixels to learn from: (inputs, pixels), the value that each should give, and a factor on its error."""

    inputs: np.ndarray
    targets: np.ndarray
    factors: np.ndarray


def sigmoid(xp: Any, values: Array) -> Array:
    """1/(1 + exp(-values)), in place, by way of tanh, which cannot overflow."""
    values *= 0.5
    xp.tanh(values, out=values)
    values *= 0.5
    values += 0.5
    return values


@serial_blas()
def fit(
    training: Examples,
    validation: Examples,
    nodes: int,
    random: np.random.Generator,
    *,
    squashed: bool,
    steps: int,
    label: str = "Training",
    show: bool | None = None,
) -> tuple[Perceptron, np.ndarray]:
    """The perceptron that did best on `validation`, and (steps, 2) RMSEs on both sets as training went.

    A `squashed` one ends in a sigmoid and has no skip, as in the paper. The other kind ends in a plain sum.
    """
    mean, whitening = _whitening(training.inputs)
    sets = [Examples(whitening @ (x - mean), *rest) for x, *rest in (training, validation)]
    net = _near_linear(sets[0], nodes, random, squashed)

    def error(net: Perceptron, examples: Examples) -> float:
        result = net(examples.inputs)
        misfit = ((sigmoid(np, result) if squashed else result) - examples.targets) * examples.factors
        return float(np.sqrt(np.mean(misfit**2, dtype=np.float64)))

    history, best, damping = [(error(net, sets[0]), error(net, sets[1]))], net, 1.0
    for _ in progress.track(range(steps), steps, label, show):
        curvature, slope = _normal_equations(net, sets[0], squashed)
        scale = np.diag(np.diag(curvature) + 0.1 * np.diag(curvature).mean() + 1e-30)
        while damping < 1e4:
            tried = _moved(net, np.linalg.solve(curvature + damping * scale, slope))
            if (reached := error(tried, sets[0])) < history[-1][0]:
                break
            damping *= 4
        else:
            break
        net, damping = tried, max(damping / 3, 1e-8)
        history.append((reached, error(net, sets[1])))
        checked = [value for _, value in history]
        best = net if checked[-1] == min(checked) else best
        if len(checked) > PATIENCE and min(checked[-PATIENCE:]) > 0.999 * min(checked[:-PATIENCE]):
            break
    weights, skip = best.weights @ whitening, best.skip @ whitening
    folded = Perceptron(
        weights, best.bias - weights @ mean[:, 0], best.output, skip, best.offset - skip @ mean[:, 0]
    )
    return folded, np.array(history)


def _whitening(inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and a matrix that leaves the inputs uncorrelated, without those that barely vary."""
    mean = inputs.mean(axis=1, keepdims=True, dtype=np.float64)
    centred = inputs - mean
    covariance = centred @ centred.T / inputs.shape[1]
    spread = np.sqrt(np.diag(covariance))
    inverse = (spread > 1e-5 * spread.max()) / np.maximum(spread, 1e-30)
    variances, directions = np.linalg.eigh(covariance * inverse * inverse[:, None])
    kept = variances > 1e-7 * variances.max()  # below this, float32 rounding is all there is
    whitening = (directions[:, kept] / np.sqrt(variances[kept])).T * inverse
    return mean.astype(np.float32), whitening.astype(np.float32)


def _near_linear(examples: Examples, nodes: int, random: np.random.Generator, squashed: bool) -> Perceptron:
    """A start from the least-squares fit, with each node switching at another level of it."""
    inputs, targets, _ = examples
    linear, middle = inputs @ (targets - targets.mean()) / len(targets), targets.mean()
    noise = random.normal(size=(nodes, len(inputs))) / np.sqrt(max(len(inputs), 1))
    if squashed:
        levels = 0.6 * (np.arange(nodes) + random.uniform(0.3, 0.7, nodes)) / nodes
        parts = 6 * linear + 0.1 * noise, 6 * (middle - levels), np.full(nodes, 9 / nodes), 0 * linear, -6
    else:
        parts = (
            noise,
            random.normal(0, 1, nodes),
            random.normal(0, 0.02 * targets.std(), nodes),
            linear,
            middle,
        )
    return Perceptron(*(np.asarray(part, np.float32) for part in parts))


def _normal_equations(net: Perceptron, examples: Examples, squashed: bool) -> tuple[np.ndarray, np.ndarray]:
    """JᵀJ and Jᵀ(target - result), with the weights in the order in which `_moved` takes them.

    The slope decides where training ends, so it takes every pixel. The curvature only steers, and costs far
    more, so it is estimated from every few.
    """
    inputs, targets, gain = examples
    hidden = net.hidden(inputs)
    result = net.output @ hidden + net.skip @ inputs + net.offset
    if squashed:
        result = sigmoid(np, result)
        gain = gain * result * (1 - result)
    misfit, back = (targets - result) * examples.factors, net.output[:, None] * hidden * (1 - hidden) * gain
    others = np.vstack([back, hidden * gain, gain, *([] if squashed else [inputs * gain])])
    others *= np.abs(others) > 1e-12  # products of smaller numbers are subnormal, and slow
    back = others[: len(back)]
    slope = np.r_[((back * misfit) @ inputs.T).ravel(), others @ misfit]
    stride = max(len(targets) // max(CURVATURE_PIXELS, 10 * len(slope)), 1)
    curvature = np.zeros((len(slope), len(slope)))
    for start in range(0, len(targets), CHUNK * stride):
        part = slice(start, start + CHUNK * stride, stride)
        rest = others[:, part].copy()
        jacobian = np.vstack([*(rest[: len(back), None] * inputs[:, part].copy()), rest])
        curvature += jacobian @ jacobian.T
    return curvature * stride, slope


def _moved(net: Perceptron, step: np.ndarray) -> Perceptron:
    nodes, count = net.weights.shape
    weights, bias, output, offset, skip = np.split(
        step.astype(np.float32), np.cumsum([nodes * count, nodes, nodes, 1])
    )
    return Perceptron(
        net.weights + weights.reshape(nodes, count),
        net.bias + bias,
        net.output + output,
        net.skip + skip if len(skip) else net.skip,
        net.offset + offset[0],
    )
