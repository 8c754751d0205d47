"""No reference value of MAD was at hand, so these test what its definition implies."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, stats

import labkit as lk
from labkit.metrics import distortion, mad

TRUTH = lk.phantoms.apple().image(lk.Grid((97, 110), 1.0))
NOISE = np.random.default_rng(0).normal(size=TRUTH.shape)


def test_block_statistics_match_scipy():
    image = np.exp(NOISE)
    blocks = sliding_window_view(image, (16, 16))[::4, ::4]
    blocks = blocks.reshape(*blocks.shape[:2], -1)
    wanted = blocks.std(axis=2), stats.skew(blocks, axis=2), stats.kurtosis(blocks, axis=2, fisher=False)
    np.testing.assert_allclose(distortion.moments(image), wanted, rtol=1e-8)


def test_is_zero_for_the_same_image_and_rises_with_noise_and_blur():
    assert mad(TRUTH, TRUTH) == 0
    for spoil in (
        lambda k: TRUTH + 0.03 * k * TRUTH.max() * NOISE,
        lambda k: ndimage.gaussian_filter(TRUTH, k),
    ):
        first, second, third = (mad(spoil(k), TRUTH) for k in (0.7, 1.5, 4))
        assert 0 < first < second < third


def test_texture_and_darkness_hide_errors():
    grey, texture = np.full(NOISE.shape, 128.0), 30 * np.random.default_rng(1).normal(size=NOISE.shape)
    plain, textured, dark = (mad(truth + 3 * NOISE, truth, 255) for truth in (grey, grey + texture, grey / 8))
    assert plain > 10
    assert textured == dark == 0


def test_errors_below_the_eyes_threshold_do_not_count():
    grey = np.full(NOISE.shape, 128.0)
    assert mad(grey + 0.3 * NOISE, grey, 255) == 0


@pytest.mark.parametrize(("level", "nearer"), [(3, "detection"), (60, "appearance")])
def test_a_good_image_is_judged_by_detection_and_a_poor_one_by_appearance(level, nearer):
    truth = np.full(NOISE.shape, 128.0) + ndimage.gaussian_filter(NOISE[::-1], 3) * 10
    image = (truth + level * NOISE).clip(0, 255)
    parts = {name: getattr(distortion, name)(image, truth) for name in ("detection", "appearance")}
    blend = mad(image, truth, 255)
    assert min(parts.values()) < blend < max(parts.values())
    assert min(parts, key=lambda name: abs(np.log(parts[name] / blend))) == nearer
