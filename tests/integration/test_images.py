"""Images and arrays reach the model as the user has them."""

import io
import warnings

import numpy as np
import pytest
from PIL import Image, ImageOps

from ishap_client import IshapError, Split, explain, serve, verify

PHOTO = np.random.default_rng(0).integers(0, 256, (20, 24, 3), np.uint8)
HALVES = Split("patches", size=12)
ORIENTATION = 0x0112
MODES = ("1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "HSV", "I", "F", "I;16", "I;16B")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def level(images):
    return [float(np.asanyarray(image).mean(dtype=float)) for image in images]


def brightness(images):
    return [array.mean() / (255 if array.dtype == np.uint8 else 1) for array in images]


def red(images):
    return images[:, :, :, 0].mean((1, 2))


class WithUnit(np.ndarray):
    def __array_finalize__(self, source):
        self.unit = getattr(source, "unit", None)


def random_image(random, mode, height, width):
    size = len(Image.new(mode, (width, height)).tobytes())
    raw = random.random(height * width, "f4").tobytes() if mode == "F" else random.bytes(size)
    image = Image.frombytes(mode, (width, height), raw)
    if mode == "P":
        image.putpalette(random.bytes(768))
    image.info["dpi"] = (300, 300)
    return image


def random_array(random, kind, height, width):
    shape = [(height, width), (height, width, 3), (1, height + 4, width + 4)][random.integers(3)]
    dtype = random.choice(["?", "u1", "u2", "i2", "i8", "f2", "f4", "f8", ">f4"])
    array = random.uniform(0, 2 if dtype == "?" else 250, shape).astype(
        int if dtype == "?" else dtype
    )
    array = array.astype(dtype)
    if kind == "masked":
        return np.ma.array(array, mask=random.random(shape) < 0.2, fill_value=1)
    if kind == "subclass":
        array = array.view(WithUnit)
        array.unit = "kelvin"
    return array


def all_but_pixels(image):
    if isinstance(image, Image.Image):
        return image.mode, image.size, image.getpalette(), image.info
    mask = np.ma.getmaskarray(image).tolist()
    more = getattr(image, "unit", None), getattr(image, "fill_value", None)
    return type(image), image.dtype, image.shape, mask, more


@pytest.mark.parametrize("kind", [*MODES, "array", "masked", "subclass"])
def test_the_model_gets_the_input_itself_and_hiding_a_patch_changes_no_other(kind):
    random = np.random.default_rng(list(kind.encode()))
    for _ in range(2 if kind in MODES else 8):
        make = random_image if kind in MODES else random_array
        image, seen = make(random, kind, *map(int, random.integers(5, 11, 2))), []
        found = explain(
            lambda batch, seen=seen: seen.extend(batch) or level(batch),
            image,
            split=Split("patches", size=7),
        )
        assert found.prediction == level([image])[0]
        assert all(all_but_pixels(each) == all_but_pixels(image) for each in seen)

        # Each patch is either as the user has it, or the same reference in every row.
        pixels, rows = np.asarray(image), [np.asarray(each) for each in seen]
        patches = [
            eval(n.replace("x", "np.s_") if "[" in n else "...") for n in found.contributions
        ]
        hidden = [{r[p].tobytes() for r in rows} - {pixels[p].tobytes()} for p in patches]
        assert all(len(versions) <= 1 for versions in hidden)
        assert len({row.tobytes() for row in rows}) == 2 ** sum(map(len, hidden)) > 1
        assert any(np.array_equal(row, pixels) for row in rows[2:])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photo_keeps_its_orientation_and_is_shown_upright(orientation):
    def corner(images):
        return level(np.asarray(ImageOps.exif_transpose(each))[:12, -12:] for each in images)

    tags, file = Image.Exif(), io.BytesIO()
    tags[ORIENTATION] = orientation
    Image.fromarray(np.tile(PHOTO, (2, 1, 1))[:36]).save(file, "JPEG", exif=tags)
    photo = Image.open(file)
    found = explain(corner, photo, split=HALVES, reference="zero")
    upright = ImageOps.exif_transpose(photo)
    assert found.prediction == corner([photo])[0] == pytest.approx(found.parts[0].value)
    assert Image.open(io.BytesIO(found.message.split_columns[0].map.jpeg)).size == upright.size
    assert f"─\nrow 1, column {upright.width // 12} " in found.render("table")


def test_a_palette_is_blurred_in_its_own_colours():
    land = Image.new("P", (24, 24), 1)
    land.putpalette([0, 0, 0, 30, 160, 60, 250, 250, 250, 40, 90, 220])
    land.paste(3, (0, 0, 24, 12))
    land.putpixel((5, 20), 3)
    seen = set()

    def water(maps):
        seen.update(np.unique(np.stack(maps)).tolist())
        return [float((np.asarray(each) == 3).sum()) for each in maps]

    found = explain(water, land, split=HALVES)
    assert seen == {1, 3} and found.contributions["x[12:24,0:12]"] == 1
    assert "are blurred" in " ".join(found.render("table").split())
    assert verify(water, found, land, split=HALVES)


def test_images_of_several_modes_are_each_explained_as_if_alone_and_fail_alone(client):
    def model(images):
        assert images[0].mode != "CMYK", "no ink"
        return level(images)

    images = [Image.fromarray(PHOTO).convert(mode) for mode in ("CMYK", "RGBA", "RGB", "P")]
    with pytest.warns(UserWarning, match="1 of 4 rows failed.*no ink"):
        many = explain(model, images, split=HALVES)
    assert [each.instance_index for each in many] == [1, 2, 3]
    assert [each.parts for each in many] == [
        explain(model, i, split=HALVES).parts for i in images[1:]
    ]
    with serve(level) as served, pytest.raises(ValueError, match="one at a time"):
        client.explain_many(served, images)


def test_a_function_of_arrays_gets_rgb_and_is_told_what_that_loses():
    photo = Image.fromarray(PHOTO)
    for image in (photo, photo.convert("RGBA")):
        assert explain(red, image, split=HALVES).prediction == red(PHOTO[None])[0]
    with pytest.warns(UserWarning, match="converted from the mode CMYK"):
        explain(red, photo.convert("CMYK"), split=HALVES)
    photo.getexif()[ORIENTATION] = 6
    with pytest.warns(UserWarning, match="exif_transpose"):
        explain(red, photo, split=HALVES)


def test_a_served_model_gets_all_16_bits_and_no_mask(client, fake):
    scan = PHOTO[:, :, 0].astype("u2") * 200
    model = fake(lambda x: x.mean((1, 2)), {"x": ("UINT16", [-1, 20, 24])}).ref()
    found = client.explain(model, Image.fromarray(scan), split=HALVES)
    assert found.prediction == pytest.approx(scan.mean())
    with pytest.raises(ValueError, match="filled"):
        client.explain(model, np.ma.masked_less(scan, 999), split=HALVES)


def test_masks_move_with_the_cells_of_a_background():
    instance = np.ma.array([[1, 2], [3, 4]], mask=[[1, 0], [0, 0]])
    background = np.ma.array([[[5, 6], [7, 8]]], mask=[[[0, 0], [0, 1]]])
    found = explain(lambda rows: rows.sum((1, 2)).filled(), instance, background, split="steps")
    assert (found.base_value, found.contributions) == (18, {"x[0]": -9, "x[1]": 0})
    with pytest.raises(ValueError, match="no masked array"):
        explain(level, instance.data, background, split="steps")


def test_a_background_takes_the_instances_type():
    found = explain(brightness, PHOTO, np.zeros((1, *PHOTO.shape)), split=HALVES)
    assert (found.prediction, found.base_value) == (PHOTO.mean() / 255, 0)


def test_a_model_that_needs_the_backgrounds_precision_gets_it():
    def model(windows):
        assert windows.dtype == np.float32
        return windows.sum((1, 2))

    assert explain(model, np.ones((3, 2)), np.zeros((1, 3, 2), "f4")).prediction == 6


@pytest.mark.parametrize(
    ("image", "background", "words"),
    [
        (PHOTO / 255, PHOTO[None], "only the bytes go beyond 1"),
        (PHOTO, PHOTO[None] / 255, "only the bytes go beyond 1"),
        (PHOTO.astype("u2"), PHOTO[None] / 2, "cannot hold the background's values"),
        (PHOTO.astype("i2"), PHOTO[None] / 2, "the background made it float64"),
        (Image.fromarray(PHOTO), Image.new("RGBA", (24, 20)), "without loss"),
        (Image.fromarray(PHOTO).quantize(4), Image.new("RGB", (24, 20), "red"), "and palette"),
    ],
)
def test_a_background_that_does_not_fit_is_refused(image, background, words):
    def model(images):
        return [
            each.mean() / (255 if each.dtype.kind in "iu" else 1)
            for each in map(np.asarray, images)
        ]

    with pytest.raises(ValueError, match=words):
        explain(model, image, background, split=HALVES)


def test_bytes_beside_floats_of_their_scale_are_told_of():
    with pytest.warns(UserWarning, match="without scaling"):
        explain(level, PHOTO.astype(float), PHOTO[None] // 2, split=HALVES)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_one_image_is_a_background_of_one_row(mode):
    photo, black = Image.fromarray(PHOTO).convert(mode), Image.new("L", (24, 20))
    found = explain(
        lambda images: level(i.convert("RGB") for i in images), photo, black, split=HALVES
    )
    assert (found.prediction, found.base_value) == (level([photo.convert("RGB")])[0], 0)


def test_an_array_of_the_instances_shape_is_told_to_be_many_rows():
    with pytest.warns(UserWarning, match=r"read as 20 rows.*background\[None\]"):
        explain(level, PHOTO, np.zeros_like(PHOTO), split="variables")


def test_a_model_that_scales_by_its_batch_is_refused():
    def guessing(images):
        return level(images / (255 if images.max() > 1 else 1))

    background = np.stack([PHOTO // k for k in range(1, 10)]).astype(float)
    with pytest.raises(ValueError, match="for the instance alone"):
        explain(guessing, PHOTO / 255, background, split=HALVES)


def test_bands_are_found_or_asked_for():
    def names(shape, **more):
        split = Split("patches", size=7, **more)
        return list(explain(level, np.ones(shape), split=split, reference="zero").contributions)

    assert "x[:,0:7,7:14]" in names((6, 14, 14)) and "x[0:7,7:14]" in names((14, 14, 60))
    assert "x[:,0:7,7:13]" in names((6, 14, 13), channel_axis=-3)
    assert "x[0:7,7:13]" in names((14, 13, 6), channel_axis=-1)
    with pytest.raises(IshapError, match="channel_axis"):
        names((6, 14, 13))


def test_a_narrow_grey_image_is_split_into_patches():
    line = Image.fromarray(PHOTO.reshape(20, 72)[:12])
    assert "split into patches" in " ".join(explain(level, line).render("table").split())


@pytest.mark.parametrize("image", [PHOTO, PHOTO[None], Image.fromarray(PHOTO)])
@pytest.mark.parametrize("shape", [(20, 24), (20, 24, 1)])
def test_superpixels_are_labels_of_the_height_and_width(image, shape):
    segments = np.kron([[0, 1], [2, 3]], np.ones((10, 12), int)).reshape(shape)
    found = explain(lambda b: b[:, 0, -1, 0], image, features=segments, reference="zero")
    found = found[0] if isinstance(found, list) else found
    assert (found.parts[0].features, found.parts[0].value) == (("1",), PHOTO[0, -1, 0])
    assert "segment 1 (top right)" in found.render("table")


def test_an_error_says_what_the_model_was_given():
    with pytest.raises(AttributeError) as caught:
        explain(lambda images: [image.convert("L") for image in images], PHOTO)
    assert "a batch of uint8 in the shape (" in " ".join(caught.value.__notes__)
    with warnings.catch_warnings(), pytest.raises(IshapError, match=r"NaN.*4 of its 4 features"):
        warnings.simplefilter("ignore")
        explain(
            lambda b: b.max((1, 2, 3)) / b.sum((1, 2, 3)), PHOTO, split=HALVES, reference="zero"
        )
