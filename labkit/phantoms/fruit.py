"""Seeded cross-sections of apples, bell peppers and pears. All fit within 42 mm of the origin."""

import numpy as np

from labkit import checks
from labkit.phantoms.ellipses import Ellipse
from labkit.phantoms.painted import DEFECTS, Layer, Painted

VARIETIES = {
    # radius in mm, flesh per mm, depth of the five lobes, texture
    "braeburn-1": (34.0, 0.0205, 0.012, 0.025),
    "braeburn-2": (35.5, 0.0200, 0.016, 0.030),
    "jonagored": (36.5, 0.0190, 0.008, 0.035),
    "jonagold": (37.5, 0.0185, 0.010, 0.035),
}
"""Named after the four sets of Janssens et al. The numbers are plausible, not measured."""


def apple(
    seed: int = 0,
    *,
    variety: str | None = None,
    holes: int | None = None,
    browning: int | None = None,
    texture: float | None = None,
) -> Painted:
    """An apple with parts "core" (five air chambers), "seed", "hole" and "browning".

    `variety` is one of `VARIETIES`, `holes` and `browning` are counts, and `texture` is the flesh's relative
    spread. What is not given is drawn from the seed.
    """
    random = checks.generator(seed)
    drawn = list(VARIETIES)[random.integers(4)], int(random.integers(2, 7)), int(random.integers(1, 4))
    radius, flesh, lobes, spread = VARIETIES[checks.choice("variety", variety or drawn[0], VARIETIES)]
    radius, flesh = radius * random.uniform(0.93, 1.03), flesh * random.uniform(0.98, 1.02)
    (x, y), turn = random.uniform(-0.8, 0.8, 2).tolist(), random.uniform(0, 2 * np.pi)
    body = Ellipse(flesh, radius, radius * random.uniform(0.94, 1), x, y, turn)
    layers = [Layer("body", body, ((5, lobes, 0.0), *_waves(random, 0.012)))]
    for angle in turn + np.arange(5) * 2 * np.pi / 5 + random.normal(0, 0.06, 5):
        length, width = random.uniform(3.2, 4.6), random.uniform(1.3, 2.1)
        place = _towards(body, length + 1.8, angle)
        layers.append(Layer("core", Ellipse(0, length, width, *place, angle), ((1, 0.08, 0.0),)))
        if random.random() < 0.6:
            layers.append(Layer("seed", Ellipse(1.25 * flesh, 0.55 * length, 0.7 * width, *place, angle)))
    fruit = Painted(
        tuple(layers), spread if texture is None else checks.number("texture", texture, 0, 0.2), seed
    )
    fruit = _scatter(fruit, random, "browning", drawn[2] if browning is None else browning, (2.5, 6))
    return _scatter(fruit, random, "hole", drawn[1] if holes is None else holes, (0.7, 2.5))


def bell_pepper(seed: int = 0, *, holes: int = 1, texture: float = 0.02) -> Painted:
    """A bell pepper: a lobed wall around a "chamber", with "rib"s, a "placenta", "seed"s and "hole"s."""
    random = checks.generator(seed)
    flesh, radius, lobes = 0.021, random.uniform(32, 35.5), int(random.integers(3, 5))
    body = Ellipse(flesh, radius, radius * random.uniform(0.94, 1), 0, 0, random.uniform(0, 2 * np.pi))
    waves = ((lobes, random.uniform(0.06, 0.1), 0.0), *_waves(random, 0.02))
    wall = random.uniform(5, 6.5)
    layers = [Layer("body", body, waves)]
    layers.append(Layer("chamber", body._replace(value=0, a=body.a - wall, b=body.b - wall), waves))
    for angle in body.angle + (np.arange(lobes) + 0.5) * 2 * np.pi / lobes:
        length = random.uniform(6, 10)
        place = _towards(body, 0.85 * radius - wall + 2 - 0.7 * length, angle)
        layers.append(Layer("rib", Ellipse(0.85 * flesh, length, random.uniform(1.2, 2), *place, angle)))
    core = random.uniform(4, 7)
    layers.append(Layer("placenta", Ellipse(0.7 * flesh, core, 0.9 * core), _waves(random, 0.08)))
    for angle in random.uniform(0, 2 * np.pi, random.integers(8, 18)):
        place = _towards(body, core + random.uniform(1, 2.5), angle)
        layers.append(Layer("seed", Ellipse(1.15 * flesh, 1.8, 0.6, *place, angle + random.normal(0, 0.3))))
    fruit = Painted(tuple(layers), checks.number("texture", texture, 0, 0.2), seed)
    return _scatter(fruit, random, "hole", holes, (0.6, 1.2))


def pear(seed: int = 0, *, cavities: int = 5, texture: float = 0, core: float | None = None) -> Painted:
    """A stored pear, of flesh (0.02 per mm) and air, with each "cavity" 2 to 5 mm in radius.

    `texture` is the flesh's relative spread. `core` adds a third level: a "core" of that share of the flesh.
    """
    random = checks.generator(seed)
    body = Ellipse(0.02, 40, 40 * random.uniform(0.93, 0.98), 0, 0, random.uniform(0, np.pi))
    layers = [Layer("body", body, _waves(random, 0.016))]
    middle = Ellipse(body.value * checks.number("core", core or 0, 0), 9, 7.5, 0, 0, random.uniform(0, np.pi))
    layers.append(Layer("core", middle, ((5, 0.1, 0.0),)))
    fruit = Painted(tuple(layers), checks.number("texture", texture, 0, 0.2), seed)
    fruit = _scatter(fruit, random, "cavity", cavities, (2, 5))
    return fruit.without("core") if core is None else fruit


def _waves(random: np.random.Generator, height: float) -> tuple[tuple[int, float, float], ...]:
    return tuple((n, height * random.uniform(0.3, 1), random.uniform(0, 2 * np.pi)) for n in (2, 3, 4))


def _towards(origin: Ellipse, distance: float, angle: float) -> tuple[float, float]:
    return float(origin.x + distance * np.cos(angle)), float(origin.y + distance * np.sin(angle))


def _scatter(
    fruit: Painted, random: np.random.Generator, name: str, count: int, radii: tuple[float, float]
) -> Painted:
    """Add irregular defects that touch nothing else."""
    value, softness = DEFECTS.get(name, 0) * fruit.flesh, 1.0 * (name == "browning")
    for radius in sorted(random.uniform(*radii, checks.whole(f"The {name} count", count, 0)).tolist())[::-1]:
        stretch = random.uniform(1, 1.2)
        x, y = fruit.free_place(1.1 * stretch * radius)
        shape = Ellipse(value, radius * stretch, radius / stretch, x, y, random.uniform(0, np.pi))
        fruit = Painted(
            (*fruit.layers, Layer(name, shape, _waves(random, 0.05), softness)), fruit.texture, fruit.seed
        )
    return fruit
