import numpy as np

from rampsight.models.card import ModelCard


def test_images_become_normalised_planes():
    card = ModelCard(architecture="fast", width=64, height=32, mean=(10, 20, 30), std=(2, 4, 8))
    images = np.random.default_rng(0).integers(0, 256, (2, 32, 64, 3), np.uint8)[:, :, ::-1]
    expected = ((images - np.array(card.mean)) / card.std).transpose(0, 3, 1, 2)
    np.testing.assert_allclose(card.normalise(images), expected, rtol=1e-6)
