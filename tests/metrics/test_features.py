import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

import labkit as lk
from labkit.metrics import fsim, mad
from labkit.metrics.features import phase_congruency

TRUTH = lk.phantoms.shepp_logan().image(lk.Grid((75, 90), 1.2))
NOISE = np.random.default_rng(0).normal(0, TRUTH.max(), TRUTH.shape)


def test_matches_the_authors_value(shared):
    folder = shared / "image-quality"
    truth, image = (
        np.asarray(Image.open(folder / f"goldhill{end}.gif").convert("L")) for end in ("", "_jpeg")
    )
    assert fsim(image, truth, 255) == pytest.approx(0.89691, abs=1e-4)


def test_is_one_for_the_same_image_and_falls_with_noise_and_blur():
    assert fsim(TRUTH, TRUTH) == pytest.approx(1)
    assert fsim(0 * TRUTH, 0 * TRUTH, 1) == 1
    for spoil in (lambda k: TRUTH + 0.02 * k * NOISE, lambda k: gaussian_filter(TRUTH, k)):
        first, second, third = (fsim(spoil(k), TRUTH) for k in (0.5, 1.5, 4))
        assert 1 > first > second > third > 0


def test_is_symmetric():
    image = TRUTH + 0.05 * NOISE
    assert fsim(image, TRUTH, TRUTH.max()) == pytest.approx(fsim(TRUTH, image, TRUTH.max()), rel=1e-5)


def test_phase_congruency_marks_a_step_whatever_its_contrast():
    step = np.tile(np.arange(128) >= 64, (32, 1)) * 1.0
    faint, strong = phase_congruency(5 * step)[16], phase_congruency(200 * step)[16]
    assert 32 + strong[32:96].argmax() in (63, 64)
    assert faint[64] == pytest.approx(strong[64], abs=0.01)


@pytest.mark.parametrize("measure", [fsim, mad])
def test_units_do_not_matter_and_a_stack_gives_the_mean(measure):
    images = np.stack([TRUTH + 0.02 * NOISE, TRUTH + 0.1 * NOISE])
    each = [measure(image, TRUTH) for image in images]
    assert measure(1000 * images, 1000 * np.stack([TRUTH, TRUTH])) == pytest.approx(np.mean(each), rel=1e-3)


@pytest.mark.parametrize("measure", [fsim, mad])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((TRUTH, TRUTH.T), "must be the same"),
        ((TRUTH[:4], TRUTH[:4]), "at least"),
        ((TRUTH, 0 * TRUTH), "blank"),
        ((TRUTH, TRUTH, -1), "data_range"),
        ((TRUTH * np.nan, TRUTH), "NaN"),
    ],
)
def test_bad_input_is_named(measure, arguments, words):
    with pytest.raises(lk.InputError, match=words):
        measure(*arguments)
