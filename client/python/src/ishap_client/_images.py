"""Pillow's images as arrays, and back. Pillow is imported only once one of them is met."""

import io
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import library_name

# In these modes, NumPy's view of an image is what a model of arrays expects.
_PLAIN_MODES = ("L", "RGB", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")
_ORIENTATION_TAG = 0x0112
# As for arrays, a blur has a deviation of a tenth of the image's side.
_SIDES_PER_BLUR = 10


def is_image(value: Any) -> bool:
    return library_name(value) == "PIL"


def _orientation(image: Any) -> int:
    """From 1 to 8, as EXIF numbers them. With 1, the image is upright as it is stored."""
    tag = image.getexif().get(_ORIENTATION_TAG)
    return int(tag) if tag in range(2, 9) else 1


def plain_pixels(image: Any) -> NDArray[Any]:
    """For a model that takes only arrays."""
    return np.asarray(image if image.mode in _PLAIN_MODES else image.convert("RGB"))


def warn_of_plain_pixels(image: Any) -> None:
    """Says what `plain_pixels` loses of this image."""
    is_opaque = image.mode == "RGBA" and image.getchannel("A").getextrema()[0] == 255
    if image.mode not in _PLAIN_MODES and not is_opaque:
        warnings.warn(
            f"the model takes no Pillow images, so it gets arrays in RGB, converted from the mode "
            f"{image.mode}; pass np.asarray(image) to keep the mode, or image.convert('RGB')",
            stacklevel=2,
        )
    if _orientation(image) != 1:
        warnings.warn(
            "the model takes no Pillow images, so it cannot see the EXIF tag that turns this one "
            "upright; pass ImageOps.exif_transpose(image) if it should be upright",
            stacklevel=2,
        )


def with_pixels(like: Any, pixels: NDArray[Any]) -> Any:
    """An image that has the mode, the palette and the metadata of `like`."""
    image = like.copy()
    image.format = like.format
    image.getexif().update(like.getexif())
    # NumPy takes a byte for each pixel of black or white, where Pillow takes a bit.
    image.frombytes(pixels.tobytes(), *(("raw", "1;8") if like.mode == "1" else ()))
    return image


def have_one_form(image: Any, other: Any) -> bool:
    """Whether only their pixels differ."""

    def form(of: Any) -> tuple[Any, ...]:
        return of.mode, of.getpalette(), of.info, dict(of.getexif()), of.format

    return form(image) == form(other)


def fitted(image: Any, like: Any) -> Any:
    """The image in the mode and the palette of `like`, or None if that would lose something."""
    if (image.mode, image.getpalette()) == (like.mode, like.getpalette()):
        return image
    if like.mode == "P":
        return _in_palette(image, like)
    if "P" in like.mode:
        return None
    converted = image.convert(like.mode)
    mode = "RGBA" if "P" in image.mode else image.mode
    is_same = np.array_equal(converted.convert(mode), image.convert(mode))
    return converted if is_same else None


def _in_palette(image: Any, like: Any) -> Any:
    def packed(each: Any) -> NDArray[Any]:
        return np.array(each.convert("RGBA")).view(np.uint32)[..., 0]

    entries = with_pixels(like.resize((256, 1)), np.arange(256, dtype=np.uint8))
    colours, numbers = np.unique(packed(entries), return_index=True)
    wanted = packed(image)
    places = np.searchsorted(colours, wanted).clip(max=len(colours) - 1)
    if not np.array_equal(colours[places], wanted):
        return None
    return with_pixels(like.resize(image.size), numbers[places].astype(np.uint8))


def background_for(like: Any, background: Any) -> Any:
    """Rows that have the mode of `like` where they can. One image is a background of one row."""
    from PIL import Image

    def as_image(row: Any) -> Any:
        pixels = np.asarray(row).astype(np.uint8)
        if not np.array_equal(pixels, row):
            raise ValueError(f"the background of an image in the mode {like.mode} must hold bytes")
        is_alike = pixels.shape == np.shape(like)
        return with_pixels(like, pixels) if is_alike else Image.fromarray(pixels)

    rows = [background] if is_image(background) else background
    if like.mode in _PLAIN_MODES and not any(map(is_image, rows)):
        return rows
    images = [row if is_image(row) else as_image(row) for row in rows]
    return [fitted(image, like) or image for image in images]


def smoothed_in_palette(image: Any, reference: str) -> NDArray[Any]:
    """The blur or the mean in the image's own colours. That of their numbers would mean nothing."""
    from PIL import Image, ImageFilter

    colours = image.convert("RGB")
    if reference == "mean":
        smooth = colours.resize((1, 1), Image.Resampling.BOX).resize(image.size)
    else:
        smooth = colours.filter(ImageFilter.GaussianBlur(min(image.size) / _SIDES_PER_BLUR))
    used, firsts = np.unique(image, return_index=True)
    palette = Image.new("P", (1, 1))
    # Pillow has 256 entries, so the colours repeat.
    palette.putpalette(np.resize(np.asarray(colours).reshape(-1, 3)[firsts], (256, 3)).tobytes())
    nearest = np.asarray(smooth.quantize(palette=palette, dither=Image.Dither.NONE))
    return np.asarray(np.resize(used, 256)[nearest])


def show_as_seen(picture: Any, image: Any) -> None:
    """Gives an ishap.v1.Map the colours and the orientation in which a person sees the image."""
    from PIL import Image, ImageOps

    orientation = _orientation(image)
    if not picture.jpeg or (image.mode in _PLAIN_MODES and orientation == 1):
        return
    shown: Any = Image.open(io.BytesIO(picture.jpeg))
    if image.mode not in _PLAIN_MODES:
        paper = Image.new("RGBA", shown.size, "white")
        shown = Image.alpha_composite(paper, image.convert("RGBA").resize(shown.size))
    shown.getexif()[_ORIENTATION_TAG] = orientation
    file = io.BytesIO()
    ImageOps.exif_transpose(shown).convert("RGB").save(file, "JPEG", quality=85)
    picture.jpeg = file.getvalue()

    is_transposed = orientation >= 5
    if is_transposed:
        picture.height, picture.width = picture.width, picture.height
    for box in picture.boxes:
        if is_transposed:
            box.top, box.left, box.height, box.width = box.left, box.top, box.width, box.height
        if orientation in (2, 3, 6, 7):
            box.left = picture.width - box.left - box.width
        if orientation in (3, 4, 7, 8):
            box.top = picture.height - box.top - box.height
