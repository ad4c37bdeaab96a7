"""The `image` kind against scipy and a plain 2-D recursion."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from scipy.signal import convolve2d

import hwgen
from hwgen.cli.run import run_command
from hwgen.formats.pictures import Picture, png_bytes, read_picture
from hwgen.report.datasheet import datasheet
from hwgen.support.errors import HwgenError, SpecError
from hwgen.verify.run import verify

WIDTH, HEIGHT = 11, 7
SOBEL = {"kernel": [[1, 0, -1], [2, 0, -2], [1, 0, -1]]}
SMOOTHER = {"b": [[0.25, 0.125]], "a": [[1, -0.5, 0.125], [-0.375, 0.125, 0]]}
ORIENTED = {
    "shape": "oriented",
    "angle_deg": 180 / 7,
    "prototype": [0.012277, -0.012525, 0.012277, 1, -1.850147, 0.862316],
}


def core_of(design, **keys):
    design = {"width": WIDTH, "height": HEIGHT} | design
    return hwgen.load({"kind": "image", "design": design}, **{"effort": "fast"} | keys)


def exact(report, picture):
    realised, (height, width) = report["realised"], picture.shape
    y = convolve2d(picture, realised.get("kernel") or realised["b"])[:height, :width]
    for m, n in np.ndindex(height, width) if "a" in realised else ():
        for (i, j), tap in np.ndenumerate(realised["a"]):
            if (i or j) and i <= m and j <= n:
                y[m, n] -= tap * y[m - i, n - j]
    return y * 2.0 ** (report["output"]["frac_bits"] - report["input"]["frac_bits"])


def assert_agrees(core, frames, y):
    wanted = np.ravel([exact(core.report, frame) for frame in frames])
    wanted = wanted.clip(core.output.min_code, core.output.max_code)
    assert np.abs(y - wanted).max() <= core.error_bound_lsb + 1e-6


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        (SOBEL, {"output_bits": "full", "structure": "direct"}),
        ({"kernel": [0.3, 0.5, 0.2]}, {"internal_frac_bits": 18}),
        ({"kernel": [[0, 0], [0, -1], [0, 0]]}, {}),
        ({"shape": "wedge", "angle_deg": 30, "size": 5}, {}),
        (SMOOTHER, {"rounding": "floor"}),
        ({"b": [[0.5]], "a": [[1], [0], [-0.5]]}, {}),
        ({"b": [[0], [0.5]], "a": [[2, 0, 1]]}, {}),
        ({"shape": "bilinear"}, {"bits": 10}),
        (ORIENTED, {"frac_bits": 14}),
    ],
)
def test_frames_agree_with_scipy_and_do_not_leak(design, keys):
    core = core_of(design, **keys)
    frames = np.random.default_rng(1).integers(-32768, 32768, (3, HEIGHT, WIDTH))
    assert core.compiled.spec_met
    assert_agrees(core, frames, core.model(frames.ravel()))


def test_tuser_restarts_the_frame_in_both_models():
    core, rng = core_of(SMOOTHER), np.random.default_rng(2)
    x = rng.integers(-32768, 32768, 30 + 2 * WIDTH * HEIGHT)
    tuser = (np.arange(len(x)) == 30).astype(int)
    y = core.model(x, tuser=tuser)
    assert_agrees(core, x[30:].reshape(2, HEIGHT, WIDTH), y[30:])
    assert np.array_equal(core.stream("c")(x, tuser=tuser), y)
    assert core.report["tuning"] == {}


def test_the_range_of_a_recursion_is_the_l1_norm_of_its_response():
    core = core_of({"b": [[0.125]], "a": [[1, 0.5], [-0.25, 0.125]], "width": 300, "height": 200})
    response = exact(core.report, np.pad([[1.0]], (0, 69)))
    sized = core.compiled.sized
    (result,) = sized.graph.nodes[sized.graph.output].sources
    norm = np.abs(response).sum()
    assert norm - 1e-4 <= sized.ranges[result].magnitude <= 1.001 * norm


def test_the_verilog_of_an_interleaved_recursion(quick_simulator, tmp_path):
    """The gallery has a kernel, with restarts."""
    core = core_of(SMOOTHER | {"width": 5, "height": 4}, channels=2, input_bits=9)
    result = verify(core, samples=200, simulator=quick_simulator, evidence=tmp_path)
    assert not result.failures


def test_an_unstable_rounding_is_refused():
    with pytest.raises(SpecError, match=r"frac_bits: .*unstable.* 1\.027; use 1[34]"):
        core_of(ORIENTED, frac_bits=12)


def test_a_wide_line_is_one_node_and_a_separable_kernel_is_cheap():
    row = np.array([1, 4, 6, 4, 1])
    core = core_of({"kernel": np.outer(row, row), "width": 4096, "height": 2160}, input_bits=9)
    cost = core.report["cost"]
    assert (cost["ram_bits"], core.report["clocks_after_reset"]) == (4 * 4096 * 9, 0)
    assert cost["adders"] <= 10
    assert core.report["frame"]["centre"] == {"rows": 2, "columns": 2}


def test_an_error_limit_sets_the_size():
    core = core_of({"shape": "diamond", "rms_error": 0.03})
    kernel = np.array(core.report["realised"]["kernel"])
    w = np.abs(np.fft.fftfreq(200)) * 2
    target = 1 / (1 + (np.add.outer(w, w) / 0.7) ** 8)
    rms = np.sqrt(np.mean((np.abs(np.fft.fft2(kernel, (200, 200))) - target) ** 2))
    assert rms <= core.report["checks"]["rms_error"]["value"] * 1.02 <= 0.0306
    assert kernel.sum() == 1
    assert not core_of({"shape": "diamond", "rms_error": 0.03, "size": len(kernel) - 2}).report[
        "spec_met"
    ]
    assert datasheet(core.compiled, core.report).count('<svg class="plot"') == 4


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({}, "give a kernel"),
        ({"kernel": [[1, 2], [3]]}, "differ in length"),
        ({"kernel": [[1]], "size": 3}, "size: has no effect"),
        ({"b": [[1]]}, "both b and a"),
        ({"b": [[1]], "a": [[1, -0.6], [-0.6, 0]]}, "unstable"),
        ({"shape": "fan", "size": 4}, "must be odd"),
        ({"shape": "fan", "max_error": 0.01}, "largest size"),
        ({"shape": "oriented", "angle_deg": 120}, "0 to 90"),
        ({"shape": "bilinear", "transform": [1, 0.5, 0.5]}, "opposite signs"),
    ],
)
def test_bad_specs(design, message):
    with pytest.raises(SpecError, match=message):
        core_of(design)


def run(folder, source, target, *flags, bits=17):
    spec = folder / "blur.toml"
    spec.write_text(
        f'kind = "image"\n[design]\nwidth = {WIDTH}\nheight = {HEIGHT}\n'
        f"kernel = [[1, 2, 1], [2, 4, 3], [0, 2, 1]]\n[data]\ninput_bits = {bits}\n"
    )
    names = [str(each) for each in (spec, folder / source, folder / target)]
    result = CliRunner().invoke(run_command, [*names, "--json", *flags], catch_exceptions=False)
    assert result.exit_code == 0
    return json.loads(result.stdout)


def blurred(plane):
    return convolve2d(plane, np.array([[1, 2, 1], [2, 4, 3], [0, 2, 1]]) / 16)


@pytest.mark.parametrize(("planes", "type"), [(1, "u1"), (1, "u2"), (2, "u1"), (4, "u1")])
def test_run_filters_a_png(planes, type, tmp_path):
    x = np.random.default_rng(3).integers(256 ** int(type[1]), size=(HEIGHT, WIDTH, planes))
    Image.fromarray(x.astype(type).squeeze()).save(tmp_path / "in.png")
    assert run(tmp_path, "in.png", "out.png")["error"]["realised"]["max_lsb"] <= 0.5
    with Image.open(tmp_path / "out.png") as image:
        y = np.atleast_3d(image)
    for plane in range(planes):
        is_alpha = planes % 2 == 0 and plane == planes - 1
        wanted = x[..., plane] if is_alpha else np.rint(blurred(x[..., plane])[:HEIGHT, :WIDTH])
        assert np.array_equal(y[..., plane], wanted)


@pytest.mark.parametrize(("planes", "has_alpha"), [(1, True), (3, False), (3, True)])
def test_colour_keeps_all_16_bits(planes, has_alpha, tmp_path):
    x = np.random.default_rng(4).integers(65536, size=(HEIGHT, WIDTH, 4))
    path = tmp_path / "deep.png"
    path.write_bytes(png_bytes(Picture(x[..., :planes], x[..., 3] if has_alpha else None, 16)))
    with Image.open(path) as image:
        assert np.array_equal(np.asarray(image)[..., 0], x[..., 0] >> 8)
    picture = read_picture(path, WIDTH, HEIGHT)
    assert np.array_equal(picture.planes, x[..., :planes])
    assert np.array_equal(picture.alpha, x[..., 3] if has_alpha else None)


def test_run_centres_an_array_and_names_what_does_not_fit(tmp_path):
    x = np.random.default_rng(5).integers(256, size=(HEIGHT, WIDTH))
    np.save(tmp_path / "in.npy", x)
    run(tmp_path, "in.npy", "out.npy", "--centre")
    assert np.array_equal(np.load(tmp_path / "out.npy")[:-1, :-1], np.rint(blurred(x)[1:-2, 1:-2]))
    with pytest.raises(HwgenError, match="input_bits = 9"):
        run(tmp_path, "in.npy", "out.png", bits=8)
    np.save(tmp_path / "in.npy", x.T)
    with pytest.raises(HwgenError, match="is 7 x 11 pixels, and the core is for 11 x 7"):
        run(tmp_path, "in.npy", "out.png")
