import numpy as np
import PIL.Image
import pytest
from support import integrator_names, write

import harness
from harness import Image, read_image, write_image

RNG = np.random.default_rng(0)
PICTURE = RNG.integers(0, 256, (18, 25, 3)).astype(float)
PSF = np.array([[0, 1, 2, 0], [1, 6, 0, 1], [0, 0, 1, 0]]) / 12


def spectrum(stencil, shape):
    padded = np.zeros(shape)
    padded[: stencil.shape[0], : stencil.shape[1]] = stencil
    return np.fft.fft2(np.roll(padded, [-(side // 2) for side in stencil.shape], (0, 1)))


@pytest.mark.parametrize("method", [*integrator_names(), "scipy-cg", "scipy-pcg", "lbfgsb"])
def test_every_method_matches_the_closed_form(tmp_path, method):
    np.save(tmp_path / "psf.npy", PSF)
    g = PICTURE[..., 0]
    h, d = spectrum(PSF, g.shape), spectrum(harness.LAPLACIAN, g.shape)
    expected = np.fft.ifft2(h.conj() * np.fft.fft2(g) / (abs(h) ** 2 + 0.05 * abs(d) ** 2)).real
    spec = f"restoration:psf={tmp_path / 'psf.npy'},degrade=false,lam=0.05"
    spec += ",boundary=periodic,bounds=none"
    np.testing.assert_allclose(harness.solve(g, spec, method, tol=1e-8).x, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "binding"),
    [("lam=0.001,degrade=true", True), ("lam=auto,psf=motion,boundary=zero,degrade=false", False)],
)
def test_bounds_hold_in_colour_and_methods_agree(options, binding):
    ours, peer = (
        harness.solve(PICTURE, f"restoration:psf_size=3,{options}", m)
        for m in ("implicit-euler", "lbfgsb")
    )
    assert (ours.status, ours.x.shape) == ("solved", PICTURE.shape)
    assert (ours.x.min() == 0, ours.x.max() == 255) == (binding, binding)
    assert ours.objective == pytest.approx(peer.objective, rel=1e-4)


@pytest.mark.parametrize("method", ["wiener", "richardson-lucy"])
def test_filters_say_that_they_minimise_something_else(method):
    result = harness.solve(problem="restoration:n=4096", method=method)
    assert "something else" in result.reason
    assert result.metrics["isnr_db"] > 0


@pytest.mark.parametrize("method", ["wiener", "richardson-lucy"])
@pytest.mark.parametrize("boundary", ["reflect", "periodic", "zero"])
@pytest.mark.parametrize(
    "psf", [np.ones((2, 2)), np.ones((3, 3)), PSF, np.array([[3, 2, 1, 0, 0]])], ids=range(4)
)
def test_filters_gain_on_even_odd_and_asymmetric_blurs(tmp_path, psf, boundary, method):
    np.save(tmp_path / "psf.npy", psf / psf.sum())
    spec = f"restoration:n=4096,noise=1e-5,lam=1e-3,boundary={boundary},psf={tmp_path / 'psf.npy'}"
    assert harness.solve(None, spec, method).metrics["isnr_db"] > 2


@pytest.mark.parametrize("suffix", [".png", ".TIF"])
@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("colour", [False, True])
def test_images_keep_their_depth(tmp_path, colour, bits, suffix):
    pixels = np.floor((PICTURE if colour else PICTURE[..., 0]) / 2) + (bits == 16) * 100 / 257
    write_image(tmp_path / f"a{suffix}", Image(pixels, bits))
    image = read_image(tmp_path / f"a{suffix}")
    np.testing.assert_allclose(image.pixels, pixels)
    assert image.bits == bits


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_follows_pillow(tmp_path, orientation, suffix):
    from PIL.ImageOps import exif_transpose

    image = PIL.Image.fromarray(PICTURE.astype(np.uint8))
    image.getexif()[274] = orientation
    image.save(tmp_path / f"a{suffix}", exif=image.getexif())
    np.testing.assert_array_equal(read_image(tmp_path / f"a{suffix}").pixels, exif_transpose(image))


@pytest.mark.parametrize("mode", ["P", "LA", "RGBA"])
def test_palettes_and_alpha(tmp_path, mode):
    grey = PICTURE[..., 0]
    PIL.Image.fromarray(grey.astype(np.uint8)).convert(mode).save(tmp_path / "a.png")
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").pixels, grey)


def test_the_restored_picture_is_saved(tmp_path):
    result = harness.solve(PICTURE, "restoration:degrade=true,psf_size=3")
    result.solution.save(tmp_path / "out.png")
    np.testing.assert_allclose(PIL.Image.open(tmp_path / "out.png"), result.x, atol=0.5)


def test_bad_input(tmp_path):
    write_image(whole := tmp_path / "a.png", Image(PICTURE))
    np.save(tmp_path / "pickled.npy", np.array([{}]))
    for file, spec, message in [
        (whole, "restoration:degrade=true", "21×21 PSF is larger than the 18×25 image"),
        (
            whole,
            f"restoration:degrade=true,psf={write(tmp_path, 'psf.csv', '1,-1')}",
            "sums to zero",
        ),
        (write(tmp_path, "cut.png", whole.read_bytes()[:400]), "restoration", "cut or damaged"),
        (tmp_path / "pickled.npy", "restoration", "must hold numbers"),
    ]:
        with pytest.raises(harness.InputError, match=message):
            harness.solve(file, spec)


@pytest.mark.parametrize("method", ["scipy-cg", "scipy-pcg"])
def test_a_library_that_first_lays_out_its_data_follows_the_adaptive_weight(method):
    spec = "restoration:degrade=true,psf_size=3,lam=auto,bounds=none"
    ours, peer = (harness.solve(PICTURE, spec, m, time_limit=5) for m in ("euler-bb", method))
    assert peer.status == "solved"
    assert peer.objective == pytest.approx(ours.objective, rel=1e-4)
